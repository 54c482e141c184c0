"""The orthogonalization matrices as formulas, in the syntax of `formulas`."""

from itertools import product

from emrot.crystal.cell import NCODES

# Each angle lies between the two edges other than its own.
_ANGLES = {"a": "alpha", "b": "beta", "c": "gamma"}

# NCODE 4 is NCODE 1 turned about z, by the angle from a to a + b.
_DIAGONAL_ANGLE = "phi = atan2(b*sin(gamma), a + b*cos(gamma))"
_DIAGONAL_B = [
    ["a*cos(phi)", "b*cos(gamma - phi)", "c_x*cos(phi) + c_y*sin(phi)"],
    ["-a*sin(phi)", "b*sin(gamma - phi)", "c_y*cos(phi) - c_x*sin(phi)"],
    ["0", "0", "1/c_star"],
]
_DIAGONAL_A = [
    [
        "sin(gamma - phi)/(a*sin(gamma))",
        "-cos(gamma - phi)/(a*sin(gamma))",
        "a_star*cos(beta_star)",
    ],
    ["sin(phi)/(b*sin(gamma))", "cos(phi)/(b*sin(gamma))", "b_star*cos(alpha_star)"],
    ["0", "0", "c_star"],
]


def reciprocal_cell() -> list[str]:
    """Give the volume, and the reciprocal edges and angles, from the six numbers of a cell."""
    cycles = [("a", "b", "c"), ("b", "c", "a"), ("c", "a", "b")]
    lines = []
    for cycle in cycles:
        p, q, r = (_ANGLES[edge] for edge in cycle)
        lines.append(f"{p}_star = acos((cos({q})*cos({r}) - cos({p}))/(sin({q})*sin({r})))")
    lines.append("V = a*b*c*sin(beta)*sin(gamma)*sin(alpha_star)")
    return lines + [f"{p}_star = {q}*{r}*sin({_ANGLES[p]})/V" for p, q, r in cycles]


def orthogonalization(ncode: int) -> list[str]:
    """Give B11 to B33, after any quantities that they need, and then A11 to A33 of its inverse."""
    if "a+b" in NCODES[ncode]:
        b, a = _DIAGONAL_B, _DIAGONAL_A
        lines = [_DIAGONAL_ANGLE, "c_x = c*cos(beta)", "c_y = -c*sin(beta)*cos(alpha_star)"]
    else:
        b, a = _along_an_edge(NCODES[ncode])
        lines = []
    for name, rows in (("B", b), ("A", a)):
        lines += [f"{name}{i + 1}{j + 1} = {rows[i][j]}" for i, j in product(range(3), repeat=2)]
    return lines


def _along_an_edge(directions: tuple[str, ...]) -> tuple[list[list[str]], list[list[str]]]:
    """Return B and A where one axis lies along the edge p, and one along the reciprocal edge r*.

    The third axis then lies in the plane of p and the remaining edge, q. A row of B holds the
    edges' components along one axis, and a column of A those of the reciprocal edges.
    """
    p = next(name for name in directions if name in _ANGLES)
    r = next(name[0] for name in directions if name[1:] == "*")
    (q,) = set(_ANGLES) - {p, r}
    qr, pr, pq = _ANGLES[p], _ANGLES[q], _ANGLES[r]
    components = {
        p: ({p: p, q: f"{q}*cos({pq})", r: f"{r}*cos({pr})"}, {p: f"1/{p}"}),
        f"{r}*": (
            {r: f"1/{r}_star"},
            {p: f"{p}_star*cos({pr}_star)", q: f"{q}_star*cos({qr}_star)", r: f"{r}_star"},
        ),
    }
    across = (
        {q: f"{q}*sin({pq})", r: f"-{r}*sin({pr})*cos({qr}_star)"},
        {p: f"-cos({pq})/({p}*sin({pq}))", q: f"1/({q}*sin({pq}))"},
    )
    axes = [components.get(name, across) for name in directions]
    return (
        [[edges.get(edge, "0") for edge in "abc"] for edges, _ in axes],
        [[reciprocal.get(edge, "0") for _, reciprocal in axes] for edge in "abc"],
    )
