"""Set formulas as MathML, from the same text that ``emrot explain`` prints.

A formula is one or more expressions in Python's syntax, with `` = `` between them. Beyond that:

- ``kappa1`` is κ with a subscript, and so are ``lx`` and ``R_out``; ``a_star`` and ``x_prime`` get
  their marks; 90, 180 and 360 are degrees; a number with a point gets four decimals.
- A list is a column, and a list of lists a matrix. ``@``, or a blank after a bracket, multiplies
  matrices; ``R.T``, ``inv(B)``, ``dot(a, b)`` and ``cross(a, b)`` are what they are in numpy.
"""

import ast
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterable
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδζηθκλπρφχψω"
}
_KEYWORD = re.compile(rf"\b({'|'.join(keyword.kwlist)})\b")
_SUBSCRIPTS = {"plus": "+", "minus": "−"}
_DEGREES = (90, 180, 360)
_FUNCTIONS = {"cos": "cos", "sin": "sin", "acos": "arccos", "det": "det", "trace": "tr"}
_PRODUCTS = {"dot": "⋅", "cross": "×"}
_MULTIPLYING = (ast.Mult, ast.Div, ast.MatMult)
# Browsers give the invisible operators no room, so that "sin θ" would run together.
_TIMES = '<mo lspace="0" rspace="0.17em">\u2062</mo>'
_OF = '<mo lspace="0" rspace="0.17em">\u2061</mo>'
_OF_BRACKET = "<mo>\u2061</mo>"
_MINUS = '<mo lspace="0" rspace="0">−</mo>'


class Binding(IntEnum):
    """How tightly an expression holds together; a looser one needs brackets inside a tighter."""

    SUM = 0
    VECTOR_PRODUCT = 1
    PRODUCT = 2
    FRACTION = 3
    ATOM = 4


class Markup(NamedTuple):
    """One MathML element."""

    text: str
    binding: Binding = Binding.ATOM

    def within(self, binding: Binding) -> str:
        return self.text if self.binding >= binding else _bracketed(self.text)


@lru_cache(maxsize=4096)  # the Help has a thousand formulas, most of them the same for every reader
def typeset(formula: str, vectors: str = "", display: bool = False) -> str:
    """Return a ``<math>`` element. The names in `vectors`, with blanks between, are set in bold."""
    # A value may be called lambda, which Python would not parse.
    formula = _KEYWORD.sub(r"\1_", formula)
    sides = re.sub(r"\) (?=[A-Z])", ") @ ", formula).split(" = ")
    setter = _Typesetter(vectors.split())
    body = "<mo>=</mo>".join(setter.visit(ast.parse(s, mode="eval").body).text for s in sides)
    return f'<math displaystyle="true">{body}</math>' if display else f"<math>{body}</math>"


def _element(tag: str, *children: str) -> str:
    return f"<{tag}>{''.join(children)}</{tag}>"


def _bracketed(*items: str) -> str:
    content = '<mo separator="true">,</mo>'.join(items)
    mo = "<mo>" if re.search("<mfrac|<mtable", content) else '<mo stretchy="false">'
    return f"<mrow>{mo}(</mo>{content}{mo})</mo></mrow>"


def _table(rows: Iterable[Iterable[str]]) -> Markup:
    body = "".join(_element("mtr", *(_element("mtd", cell) for cell in row)) for row in rows)
    table = f'<mtable displaystyle="true">{body}</mtable>'
    return Markup(f'<mrow class="array"><mo>[</mo>{table}<mo>]</mo></mrow>')


def _call(function: str, *arguments: str) -> Markup:
    return Markup(_element("mrow", function, _OF_BRACKET, _bracketed(*arguments)), Binding.PRODUCT)


def _letters(word: str) -> str:
    return _element("mn" if word.isdigit() else "mi", _GREEK.get(word, word))


class _Typesetter(ast.NodeVisitor):
    def __init__(self, vectors: Collection[str]) -> None:
        self.vectors = vectors

    def visit(self, node: ast.AST) -> Markup:
        markup: Markup = super().visit(node)
        return markup

    def generic_visit(self, node: ast.AST) -> Markup:
        raise ValueError(f"{ast.unparse(node)} cannot be set as mathematics")

    def visit_Constant(self, node: ast.Constant) -> Markup:
        digits = f"{node.value:.4f}" if isinstance(node.value, float) else repr(node.value)
        return Markup(f"<mn>{digits}{'°' if node.value in _DEGREES else ''}</mn>")

    def visit_Name(self, node: ast.Name) -> Markup:
        head, *marks = node.id.strip("_").split("_")
        indexed = re.fullmatch(r"(\D+)(\d+)", head) or re.fullmatch("([Rlquv])([xyzw])", head)
        letter, *below = indexed.groups() if indexed else (head,)
        below += [_SUBSCRIPTS.get(mark, mark) for mark in marks if mark not in ("star", "prime")]
        text = _letters(letter)
        if head in self.vectors:
            text = f'<mi class="vector">{letter}</mi>'
        if below:
            text = _element("msub", text, _letters(",".join(below)))
        if "star" in marks:
            text = _element("msup", text, "<mo>∗</mo>")
        if "prime" in marks:
            text = _element("mrow", text, '<mo lspace="0" rspace="0">′</mo>')
        return Markup(text)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Markup:
        if not isinstance(node.op, ast.USub):
            return self.generic_visit(node)
        operand = self.visit(node.operand).within(Binding.PRODUCT)
        return Markup(_element("mrow", _MINUS, operand), Binding.SUM)

    def visit_BinOp(self, node: ast.BinOp) -> Markup:
        if isinstance(node.op, ast.Add | ast.Sub):
            sign = "<mo>+</mo>" if isinstance(node.op, ast.Add) else "<mo>−</mo>"
            right = self.visit(node.right).within(Binding.VECTOR_PRODUCT)
            return Markup(_element("mrow", self.visit(node.left).text, sign, right), Binding.SUM)
        if isinstance(node.op, ast.Pow):
            return self._power(node.left, self.visit(node.right).text)
        if not isinstance(node.op, _MULTIPLYING):
            return self.generic_visit(node)
        if (positive := _without_leading_minus(node)) is not None:
            return self.visit(ast.UnaryOp(ast.USub(), positive))
        first, second = self.visit(node.left), self.visit(node.right)
        if isinstance(node.op, ast.Div):
            return Markup(_element("mfrac", first.text, second.text), Binding.FRACTION)
        factors = _TIMES.join(factor.within(Binding.PRODUCT) for factor in (first, second))
        return Markup(_element("mrow", factors), Binding.PRODUCT)

    def visit_Attribute(self, node: ast.Attribute) -> Markup:
        return self._power(node.value, f'<mi mathvariant="normal">{node.attr}</mi>')

    def visit_Tuple(self, node: ast.Tuple) -> Markup:
        return Markup(_bracketed(*(self.visit(item).text for item in node.elts)))

    def visit_List(self, node: ast.List) -> Markup:
        rows = (row.elts if isinstance(row, ast.List) else [row] for row in node.elts)
        return _table((self.visit(cell).text for cell in row) for row in rows)

    def visit_Call(self, node: ast.Call) -> Markup:
        name = ast.unparse(node.func)
        arguments = [self.visit(a) for a in node.args]
        if name in _FUNCTIONS:
            return self._applied(f"<mi>{_FUNCTIONS[name]}</mi>", node.args[0])
        if name in _PRODUCTS:
            sides = f"<mo>{_PRODUCTS[name]}</mo>".join(a.within(Binding.PRODUCT) for a in arguments)
            return Markup(_element("mrow", sides), Binding.VECTOR_PRODUCT)
        if name == "inv":
            return self._power(node.args[0], _element("mrow", _MINUS, "<mn>1</mn>"))
        if name == "sqrt":
            return Markup(_element("msqrt", arguments[0].text), Binding.FRACTION)
        if name == "hypot":
            squares = "<mo>+</mo>".join(self._power(a, "<mn>2</mn>").text for a in node.args)
            return Markup(_element("msqrt", squares), Binding.FRACTION)
        head = "<mi>atan2</mi>" if name == "atan2" else self.visit(node.func).text
        return _call(head, *(a.text for a in arguments))

    def _applied(self, function: str, argument: ast.expr) -> Markup:
        """Write cos θ and cos κ/2 bare, but cos(tilt), whose two words would run together."""
        markup = self.visit(argument)
        if markup.binding >= Binding.FRACTION and not re.search(r"<mi>\w\w", markup.text):
            return Markup(_element("mrow", function, _OF, markup.text), Binding.PRODUCT)
        return _call(function, markup.text)

    def _power(self, base: ast.expr, exponent: str) -> Markup:
        if isinstance(base, ast.Call) and (name := ast.unparse(base.func)) in ("cos", "sin"):
            return self._applied(_element("msup", f"<mi>{name}</mi>", exponent), base.args[0])
        text = self.visit(base).within(Binding.ATOM)
        if text.startswith("<msub>"):
            scripts = text.removeprefix("<msub>").removesuffix("</msub>")
            return Markup(_element("msubsup", scripts, exponent), Binding.FRACTION)
        return Markup(_element("msup", text, exponent), Binding.FRACTION)


def _without_leading_minus(node: ast.expr) -> ast.expr | None:
    """Return a*b for -a*b, which Python reads as (-a)*b; or None if there is no such sign."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return node.operand
    if isinstance(node, ast.BinOp) and isinstance(node.op, _MULTIPLYING):
        left = _without_leading_minus(node.left)
        return None if left is None else ast.BinOp(left, node.op, node.right)
    return None
