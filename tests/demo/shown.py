"""Read MathML back to numbers, as a reader of the page would. Nothing here calls emrot.

Rows are flattened, so that only the signs and brackets that are drawn decide what binds to what.
Angles are in degrees unless `unit` says otherwise, and a bold name is known as ``"bold x"``.
"""

from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

import numpy as np
from numpy.testing import assert_allclose

TIMES, APPLIED_TO = "\u2062", "\u2061"


def parse_html(text):
    builder, parser = TreeBuilder(), HTMLParser()

    def start(tag, attributes):
        builder.start(tag, dict(attributes))
        if tag in ("meta", "link", "input", "br"):
            builder.end(tag)

    parser.handle_starttag, parser.handle_endtag = start, builder.end
    parser.handle_data = builder.data
    parser.feed(text[text.index("<html") :].strip())
    return builder.close()


def by_id(page, name):
    return page.find(f".//*[@id='{name}']")


def text_of(element):
    return " ".join("".join(element.itertext()).split())


def displayed(element):
    """Return the formulas that stand on their own, rather than in a sentence."""
    return element.findall(".//math[@displaystyle]")


def name_of(element):
    """Return a name as it reads, such as R12 or α*, or None for anything else."""
    if element.tag == "mi":
        return "bold " * (element.get("class") == "vector") + element.text
    marks = {"msub": text_of(element[-1]) if len(element) else ""}
    if len(element) == 2 and element[1].tag == "mo" and element[1].text in "∗′":
        marks[element.tag] = element[1].text.replace("∗", "*")
    base = element.tag in marks and name_of(element[0])
    return base + marks[element.tag] if base else None


def _tokens(elements):
    for element in elements:
        if element.tag == "mrow" and not name_of(element):
            yield from _tokens(element)
        else:
            yield element.text if element.tag == "mo" else element


def _multiplied(a, b):
    return a @ b if np.ndim(a) and np.ndim(b) else a * b


class Reader:
    """Knows some names, and checks or learns the equations that it reads."""

    def __init__(self, known, unit=np.pi / 180):
        self.known = {
            "cos": lambda x: np.cos(x * unit),
            "sin": lambda x: np.sin(x * unit),
            "arccos": lambda x: np.arccos(x) / unit,
            "atan2": lambda pair: np.arctan2(*pair) / unit,
            "det": np.linalg.det,
            "tr": np.trace,
            "I": np.eye(3),
            "π": np.pi,
        }
        self.unused = set()  # what was learnt, and has played no part in a check since
        for name, value in known.items():
            self.learn(name, value)
        self.unused.clear()

    def learn(self, name, value):
        self.known[name] = np.reshape(value, (3, 1)) if name.startswith("bold") else value
        self.unused.add(name)
        if np.shape(value) == (3, 3) and len(name) == 1:
            for (i, j), element in np.ndenumerate(value):
                self.known.setdefault(f"{name}{i + 1}{j + 1}", element)

    def read(self, *formulas):
        """Assert each equation, but learn it if its left side is a name that is not yet known."""
        for formula in formulas:
            sides = [[]]
            for token in _tokens(formula):
                sides.append([]) if token == "=" else sides[-1].append(token)
            name = name_of(sides[0][0]) if len(sides[0]) == 1 else None
            if name and name not in self.known:
                self.learn(name, self._whole(sides[-1]))
                sides = sides[1:]
            first, *others = (self._whole(side) for side in sides)
            for other in others:
                assert np.shape(other) == np.shape(first), text_of(formula)
                assert_allclose(other, first, atol=1e-9, err_msg=text_of(formula))
        return self.known

    def _whole(self, tokens):
        rest = list(tokens)
        value = self._sum(rest)
        assert not rest
        return value

    def _sum(self, rest):
        total = 0 if rest[0] == "−" else self._vector_product(rest)
        while rest and rest[0] in ("+", "−"):
            total = total + (1 if rest.pop(0) == "+" else -1) * self._vector_product(rest)
        return total

    def _vector_product(self, rest):
        a = self._product(rest)
        if not rest or rest[0] not in ("⋅", "×"):
            return a
        sign, b = rest.pop(0), self._product(rest)
        return (a * b).sum() if sign == "⋅" else np.cross(a, b, axis=0)

    def _product(self, rest):
        value = self._atom(rest)
        if rest and rest[0] == APPLIED_TO:
            rest.pop(0)
            value = value(self._atom(rest))
        if rest and rest[0] == TIMES:
            rest.pop(0)
            return _multiplied(value, self._product(rest))
        return value

    def _atom(self, rest):
        token = rest.pop(0)
        if token not in ("(", "["):
            return self._value(token)
        items = [self._sum(rest)]
        while (sign := rest.pop(0)) == ",":
            items.append(self._sum(rest))
        assert token + sign in ("()", "[]")
        return items[0] if len(items) == 1 else items

    def _value(self, element):
        if name := name_of(element):
            self.unused.discard(name)
            return self.known[name]
        if element.tag == "mn":
            return float(element.text.removesuffix("°"))
        if element.tag == "mtable":
            return np.array([[self._inside(*cell) for cell in row] for row in element])
        if element.tag == "msqrt":
            return np.sqrt(self._inside(*element))
        if element.tag == "mfrac":
            return self._inside(element[0]) / self._inside(element[1])
        return self._power(element)

    def _power(self, element):
        if element.tag == "msubsup":
            name = name_of(element[0]) + text_of(element[1])
            self.unused.discard(name)
            base = self.known[name]
        else:
            assert element.tag == "msup"
            rest = list(_tokens(element[:1]))
            base = self._atom(rest)
            assert not rest  # or the exponent would seem to belong to the last part alone
        powers = {"T": np.transpose, "−1": np.linalg.inv, "2": np.square}
        return powers[text_of(element[-1])](base)

    def _inside(self, *elements):
        return self._whole(_tokens(elements))
