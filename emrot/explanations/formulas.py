"""A convention's formulas as text, derived from its spec.

Each formula is ``name = expression`` in Python's syntax, so that it can be checked, and pasted.
The Help sets the same text as mathematics.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emrot.explanations.symbolic import (
    CELLS,
    Term,
    about_axis,
    element_equal_to,
    element_name,
    multiplied_out,
    signed,
    substituted,
    written,
)
from emrot.rotations import Convention, Factor, Spec
from emrot.rotations.kinds import LATTMAN_EULER, polar_frame

_AXIS = ("lx", "ly", "lz")


class Lock(NamedTuple):
    """Gimbal lock: at this middle angle only `combination` matters, and `zero` is set to 0."""

    degrees: int
    combination: str
    zero: str
    formula: str


class Axis(NamedTuple):
    """The names of a single turn's axis and angle, and their formulas if they are no values."""

    components: list[str]
    angle: str
    formulas: list[str]


def spec_names(convention: Convention) -> list[str]:
    """Return the values' names in the order of the spec, rather than of the program's files."""
    return [name for _, name in sorted(zip(convention.order, convention.names, strict=True))]


def as_steps(convention: Convention) -> tuple[Spec, list[str]]:
    """Return the spec whose steps a convention takes, and their names. Lattman's are Euler's."""
    form, names = convention.form, spec_names(convention)
    if form.kind == "lattman":
        euler = replace(LATTMAN_EULER, frame=form.turn_sign > 0, radians=form.radians)
        return euler, ["theta1", names[1], "theta3"]
    return form, names


def elemental_formula(axis: str) -> str:
    """Write out the matrix of a right-handed turn by kappa about x, y or z."""
    matrix = multiplied_out([Factor("xyz".index(axis), 1, 0)], ["kappa"])
    rows = (", ".join(written(matrix[i, j]) for j in range(3)) for i in range(3))
    return f"R{axis}(kappa) = [[{'], ['.join(rows)}]]"


def factors_of(convention: Convention) -> tuple[tuple[Factor, ...], list[str]]:
    """Return R as turns about x, y or z, leftmost first, and the names of their angles.

    Only Euler and polar angles have such factors.
    """
    form, names = as_steps(convention)
    if form.kind == "euler":
        return form.factors, names
    if form.kind != "polar":
        return (), []
    up, _, normal = polar_frame(form)
    pole, across = int(up.argmax()), int(np.abs(normal).argmax())
    swing = Factor(pole, form.senses[1], value=1)
    lean = Factor(across, form.senses[0] * int(normal[across]), value=0)
    back = (factor._replace(sign=-factor.sign) for factor in (lean, swing))
    return (swing, lean, Factor(pole, form.turn_sign, value=2), *back), names


def product_formula(convention: Convention) -> str:
    """Write R as a product of elemental rotations, or as one turn about an axis."""
    factors, names = factors_of(convention)
    if factors:
        turns = (f"R{'xyz'[axis]}({signed(sign, names[value])})" for axis, sign, value in factors)
        return f"R = {' '.join(turns)}"
    if convention.form.kind == "matrix":
        order = "row by row" if convention.form.turn_sign > 0 else "column by column"
        return f"R is the nine values, {order}."
    return "R is the turn by {} about {}.".format(*angle_and_axis(convention))


def matrix_formulas(convention: Convention) -> list[str]:
    """Give R11 to R33 from the values, after any quantities that they need."""
    form, names = as_steps(convention)
    before: list[str] = []
    if form.kind == "euler":
        matrix = multiplied_out(form.factors, names)
        if convention.form.kind == "lattman":
            plus, _, minus = spec_names(convention)
            before = [f"theta1 = ({plus} + {minus})/2", f"theta3 = ({plus} - {minus})/2"]
    elif form.kind == "matrix":
        matrix = {(i, j): [(1, (names[3 * i + j],))] for i, j in CELLS}
    elif form.kind == "quaternion":
        w, *v = scalar_first(convention)
        matrix = about_axis(v, [(1, ("2", f"{w}**2")), (-1, ())], "2*{}", f"2*{w}*{{}}")
    else:
        axis, kappa, before = axis_formulas(convention)
        cos = f"cos({kappa})"
        matrix = about_axis(axis, [(1, (cos,))], f"{{}}*(1 - {cos})", f"{{}}*sin({kappa})")
    if form.kind != "euler" and form.turn_sign < 0:
        matrix = {(i, j): matrix[j, i] for i, j in CELLS}
    return [*before, *(f"{element_name(cell)} = {written(matrix[cell])}" for cell in CELLS)]


def recovery_formulas(convention: Convention) -> list[str]:
    """Give the values from R11 to R33, away from the singular cases."""
    form, names = as_steps(convention)
    if form.kind == "euler":
        lines = _euler_recovery(form, names)
        if convention.form.kind == "lattman":
            plus, _, minus = spec_names(convention)
            lines += [f"{plus} = theta1 + theta3", f"{minus} = theta1 - theta3"]
        return lines
    if form.kind == "matrix":
        return [f"{names[3 * i + j]} = {_element(form, i, j)}" for i, j in CELLS]
    if form.kind == "quaternion":
        return quaternion_recovery(convention, 0)
    # An arccosine would be shorter, but round-off carries its argument past 1.
    axis, kappa, _ = axis_formulas(convention)
    return [
        *(f"u{name} = {part}" for name, part in zip("xyz", _skew_part(form), strict=True)),
        "u = sqrt(ux**2 + uy**2 + uz**2)",
        f"{kappa} = atan2(u, R11 + R22 + R33 - 1)",
        *(f"{component} = u{name}/u" for component, name in zip(axis, "xyz", strict=True)),
        *values_from_axis(convention),
    ]


def values_from_axis(convention: Convention) -> list[str]:
    """Give a rotation vector, or the zenith and azimuth, from the axis and the angle."""
    form, names = convention.form, spec_names(convention)
    if form.kind == "rotvec":
        return [f"{name} = kappa*{part}" for name, part in zip(names, _AXIS, strict=True)]
    if form.kind != "polar":
        return []
    signs = (1, form.senses[0], form.senses[0] * form.senses[1])
    up, along, across = (
        signed(sign * int(row.sum()), _AXIS[int(np.abs(row).argmax())])
        for sign, row in zip(signs, polar_frame(form), strict=True)
    )
    return [
        f"{names[0]} = atan2({_radius(along, across)}, {up})",
        f"{names[1]} = atan2({across}, {along})",
    ]


def quaternion_recovery(convention: Convention, largest: int) -> list[str]:
    """Give a quaternion by way of one component (0 is the scalar), which must not be small."""
    q = scalar_first(convention)
    diagonal = (f"{'+' if largest in (0, n) else '-'} R{n}{n}" for n in (1, 2, 3))
    # Four times the product of two components is a difference or a sum of two elements.
    products = {(0, n): part for n, part in enumerate(_skew_part(convention.form), 1)}
    products |= {(i, j): f"R{i}{j} + R{j}{i}" for i, j in ((1, 2), (1, 3), (2, 3))}
    return [
        f"{q[largest]} = sqrt(1 {' '.join(diagonal)})/2",
        *(
            f"{q[n]} = ({products[min(n, largest), max(n, largest)]})/(4*{q[largest]})"
            for n in range(4)
            if n != largest
        ),
    ]


def _skew_part(form: Spec) -> list[str]:
    """Return the three differences of elements that lie along the axis."""
    return [f"{_element(form, i, j)} - {_element(form, j, i)}" for i, j in ((2, 1), (0, 2), (1, 0))]


def _element(form: Spec, i: int, j: int) -> str:
    """Name an element of the right-handed turn, which is that of R or of its transpose."""
    return element_name((i, j) if form.turn_sign > 0 else (j, i))


def locks(convention: Convention) -> list[Lock]:
    """Describe the two gimbal locks of an Euler convention."""
    spec, names = as_steps(convention)
    if spec.kind != "euler":
        return []
    zero = 2 if convention.form.kind == "lattman" else convention.pole.zero
    plain = Convention(str(spec).removesuffix(":rad"))
    kept = names[2 - zero]
    poles = (-90, 90) if spec.is_tait_bryan else (0, 180)
    found = []
    for degrees in poles:
        known = {f"sin({names[zero]})": 0, f"cos({names[zero]})": 1}
        known[f"sin({names[1]})"] = round(np.sin(np.radians(degrees)))
        known[f"cos({names[1]})"] = round(np.cos(np.radians(degrees)))
        matrix = {
            cell: substituted(terms, known)
            for cell, terms in multiplied_out(spec.factors, names).items()
        }
        sin, cos = (element_equal_to(matrix, f"{f}({kept})") for f in ("sin", "cos"))
        adds = np.allclose(plain.to_matrix([10, degrees, 20]), plain.to_matrix([30, degrees, 0]))
        combination = f"{names[0]} {'+' if adds else '-'} {names[2]}"
        found.append(Lock(degrees, combination, names[zero], f"{kept} = atan2({sin}, {cos})"))
    return found


def half_turns(convention: Convention) -> list[list[str]]:
    """Give three ways to the axis of a half turn: where R11, R22 or R33 is the largest of them.

    A quaternion's three hold near a half turn as well. Kinds without an axis have none.
    """
    kind = convention.form.kind
    if kind == "quaternion":
        return [quaternion_recovery(convention, largest) for largest in (1, 2, 3)]
    if kind not in ("polar", "cosines", "rotvec"):
        return []
    axis = axis_formulas(convention).components
    return [
        [
            # Few fonts have a root sign that is tall enough for a fraction.
            f"{axis[i]} = sqrt(2 + 2*R{i + 1}{i + 1})/2",
            *(f"{axis[j]} = R{i + 1}{j + 1}/(2*{axis[i]})" for j in range(3) if j != i),
        ]
        for i in range(3)
    ]


def second_solution(convention: Convention) -> list[str]:
    """Give the other values, marked with a prime, that are the same rotation. A matrix has none."""
    form, names = convention.form, spec_names(convention)
    half, full = ("pi", "2*pi") if form.radians else ("180", "360")
    rules = {
        "euler": [f"{{}} + {half}", "-{}", f"{{}} + {half}"],
        "lattman": [f"{{}} + {full}", "-{}", "{}"],
        "polar": [f"{half} - {{}}", f"{{}} + {half}", "-{}"],
        "cosines": ["-{}"] * 4,
        "quaternion": ["-{}"] * 4,
        "rotvec": [f"{{}}*(1 - {full}/kappa)"] * 3,
        "matrix": [],
    }[form.kind]
    if form.is_tait_bryan:
        rules[1] = f"{half} - {{}}"
    return [f"{name}_prime = {rule.format(name)}" for name, rule in zip(names, rules, strict=False)]


def scalar_first(quaternion: Convention) -> list[str]:
    """Return the names of w, x, y and z."""
    names = spec_names(quaternion)
    return names[-1:] + names[:-1] if quaternion.form.scalar_last else names


def angle_and_axis(convention: Convention) -> tuple[str, str]:
    """Return the right-handed angle and the axis of a single turn, in its own values alone."""
    kind, names = convention.form.kind, spec_names(convention)
    if kind == "quaternion":
        w, *axis = scalar_first(convention)
        angle = f"2*acos({w})"
    else:
        axis = names[:3]
        angle = _length(names) if kind == "rotvec" else names[3]
    return signed(convention.form.turn_sign, angle), f"({', '.join(axis)})"


def _length(names: list[str]) -> str:
    return f"sqrt({' + '.join(f'{name}**2' for name in names)})"


def axis_formulas(convention: Convention) -> Axis:
    """Describe the turn of direction cosines, a rotation vector or polar angles."""
    form, names = convention.form, spec_names(convention)
    kappa = "kappa" if form.kind == "rotvec" else names[-1]
    if form.kind == "cosines":
        return Axis(names[:3], kappa, [])
    if form.kind == "rotvec":
        unit = (f"{a} = {n}/{kappa}" for a, n in zip(_AXIS, names, strict=True))
        return Axis([*_AXIS], kappa, [f"{kappa} = {_length(names)}", *unit])
    zenith, azimuth = names[:2]
    local: list[Term] = [
        (1, (f"cos({zenith})",)),
        (form.senses[0], (f"sin({zenith})", f"cos({azimuth})")),
        (form.senses[0] * form.senses[1], (f"sin({zenith})", f"sin({azimuth})")),
    ]
    parts = {
        int(np.abs(row).argmax()): written([(sign * int(row.sum()), factors)])
        for row, (sign, factors) in zip(polar_frame(form), local, strict=True)
    }
    return Axis([*_AXIS], kappa, [f"{name} = {parts[n]}" for n, name in enumerate(_AXIS)])


def _euler_recovery(spec: Spec, names: list[str]) -> list[str]:
    """Read the formulas off the one row and the one column whose elements are single products."""
    matrix = multiplied_out(spec.factors, names)
    first, middle, last = names
    cos, sin = f"cos({middle})", f"sin({middle})"
    alone, shared = (sin, cos) if spec.is_tait_bryan else (cos, sin)
    of_first = [element_equal_to(matrix, f"{f}({first})", shared) for f in ("sin", "cos")]
    of_last = [element_equal_to(matrix, f"{f}({last})", shared) for f in ("sin", "cos")]
    of_middle = {shared: _radius(*of_first), alone: element_equal_to(matrix, alone)}
    return [
        f"{first} = atan2({', '.join(of_first)})",
        f"{middle} = atan2({of_middle[sin]}, {of_middle[cos]})",
        f"{last} = atan2({', '.join(of_last)})",
    ]


def _radius(*sides: str) -> str:
    return f"hypot({', '.join(side.lstrip('-') for side in sides)})"
