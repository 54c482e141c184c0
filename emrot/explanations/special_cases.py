"""Formulas for half turns, and for the second set of values that gives the same rotation."""

from emrot.explanations import formulas
from emrot.rotations import Convention


def half_turns(convention: Convention) -> list[list[str]]:
    """Give three ways to the axis of a half turn: where R11, R22 or R33 is the largest of them.

    A quaternion's three hold near a half turn as well. Kinds without an axis have none.
    """
    kind = convention.form.kind
    if kind == "quaternion":
        return [formulas.quaternion_recovery(convention, largest) for largest in (1, 2, 3)]
    if kind not in ("polar", "cosines", "rotvec"):
        return []
    axis = formulas.axis_formulas(convention).components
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
    form, names = convention.form, formulas.spec_names(convention)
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
