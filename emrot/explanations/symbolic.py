"""3×3 matrices whose elements are sums of products of named factors."""

import math
from collections.abc import Sequence
from itertools import product

from emrot.rotations import Factor

# An element of a matrix is a sum of terms; a term is a sign and a product of factors.
Term = tuple[int, tuple[str, ...]]
Matrix = dict[tuple[int, int], list[Term]]

CELLS = list(product(range(3), range(3)))


def about_axis(axis: list[str], diagonal: list[Term], outer: str, skew: str) -> Matrix:
    """Return Rodrigues' matrix: multiples of the identity, of l·lᵀ and of the cross product with l.

    `outer` and `skew` are the last two terms, with braces where the axis's components go.
    """
    matrix: Matrix = {}
    for i, j in CELLS:
        if i == j:
            matrix[i, j] = [(1, (outer.format(f"{axis[i]}**2"),)), *diagonal]
        else:
            pair = f"{axis[min(i, j)]}*{axis[max(i, j)]}"
            sign = -1 if (j - i) % 3 == 1 else 1
            matrix[i, j] = [(1, (outer.format(pair),)), (sign, (skew.format(axis[3 - i - j]),))]
    return matrix


def multiplied_out(turns: Sequence[Factor], names: list[str]) -> Matrix:
    """Multiply out elemental rotations, and give each term's factors in the order of `names`."""
    result: Matrix = {(i, j): [(1, ())] if i == j else [] for i, j in CELLS}
    for axis, sign, value in turns:
        a, b = (axis + 1) % 3, (axis + 2) % 3
        cos, sin = (f"cos({names[value]})",), (f"sin({names[value]})",)
        turn = {
            (axis, axis): (1, ()),
            (a, a): (1, cos),
            (b, b): (1, cos),
            (a, b): (-sign, sin),
            (b, a): (sign, sin),
        }
        so_far, result = result, {cell: [] for cell in CELLS}
        for i, k, j in product(range(3), repeat=3):
            if (k, j) in turn:
                turn_sign, turn_factors = turn[k, j]
                result[i, j] += [(s * turn_sign, own + turn_factors) for s, own in so_far[i, k]]
    places = {f"{f}({name})": place for place, name in enumerate(names) for f in ("cos", "sin")}
    return {
        cell: [(sign, tuple(sorted(factors, key=places.__getitem__))) for sign, factors in terms]
        for cell, terms in result.items()
    }


def element_equal_to(matrix: Matrix, *factors: str) -> str:
    """Return the element, with its sign, that equals the product of `factors`."""
    return next(
        signed(terms[0][0], element_name(cell))
        for cell, terms in matrix.items()
        if len(terms) == 1 and sorted(terms[0][1]) == sorted(factors)
    )


def substituted(terms: list[Term], known: dict[str, int]) -> list[Term]:
    """Put in the factors that are known to be 0, 1 or -1."""
    result = []
    for sign, factors in terms:
        new_sign = sign * math.prod(known.get(factor, 1) for factor in factors)
        if new_sign != 0:
            result.append((new_sign, tuple(factor for factor in factors if factor not in known)))
    return result


def written(terms: list[Term]) -> str:
    """Return an element as text, with its positive terms first."""
    if not terms:
        return "0"
    ordered = sorted(terms, key=lambda term: -term[0])
    text = " ".join(f"{'+' if s > 0 else '-'} {'*'.join(factors) or 1}" for s, factors in ordered)
    return signed(ordered[0][0], text[2:])


def signed(sign: int, text: str) -> str:
    return text if sign > 0 else f"-{text}"


def element_name(cell: tuple[int, ...]) -> str:
    return f"R{cell[0] + 1}{cell[1] + 1}"
