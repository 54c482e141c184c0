"""A convention in plain words, derived from its spec."""

from dataclasses import replace

from emrot.explanations.formulas import as_steps, scalar_first, spec_names
from emrot.rotations import Convention, Spec

SENSE_NOTE = (
    "Counter-clockwise is as seen from the tip of the axis, looking at the origin: the way that "
    "the fingers of a right hand curl about its thumb."
)


def sense(sign: int) -> str:
    return "counter-clockwise" if sign > 0 else "clockwise"


def mover(form: Spec) -> str:
    return "the axes" if form.frame else "the object"


def manner(form: Spec) -> str:
    """Say what turns, and about what."""
    who = "The axes turn and the object stays" if form.frame else "The object turns"
    if form.kind != "euler":
        return f"{who}, in one turn about one axis."
    if form.frame:
        return f"{who}; the turns are about the {'turning' if form.moving else 'original'} axes."
    axes = "its own axes, which turn with it" if form.moving else "axes that stay fixed"
    return f"{who} about {axes}."


def steps(convention: Convention) -> list[str]:
    """Return a sentence for each step, in the order in which they are taken."""
    form, names = as_steps(convention)
    if form.kind == "euler":
        return euler_steps(form, names)
    turn = f"Turn {mover(form)} {sense(form.senses[2])} about that axis by"
    if form.kind == "polar":
        up, along = form.axes[0], form.axes[1]
        lean = "towards" if form.senses[0] > 0 else "away from"
        return [
            f"Face {along}, then swing by {names[1]} {sense(form.senses[1])} about {up}.",
            f"Lean an axis from {up} by {names[0]}, {lean} where you now face.",
            f"{turn} {names[2]}.",
        ]
    if form.kind == "cosines":
        return [
            f"Take the axis along the unit vector ({', '.join(names[:3])}).",
            f"{turn} {names[3]}.",
        ]
    if form.kind == "rotvec":
        return [
            f"Take the axis along the vector ({', '.join(names)}).",
            f"{turn} the vector's length.",
        ]
    if form.kind == "quaternion":
        w, *v = scalar_first(convention)
        return [
            f"Take the axis along the vector ({', '.join(v)}).",
            f"{turn} the angle whose half has the cosine {w}.",
        ]
    lines = "columns" if form.turn_sign > 0 else "rows"
    return [
        f"Write the values in three rows. The {lines} are where the object's x, y and z end up.",
        f"Turn {mover(form)} to there, which one turn about one axis can always do.",
    ]


def euler_steps(form: Spec, names: list[str]) -> list[str]:
    sentences = []
    for step, (axis, sign, name) in enumerate(zip(form.axes, form.senses, names, strict=True)):
        which = "the original" if form.frame else "the fixed"
        about = f"{which} {axis} axis"
        if form.moving:
            about = f"the new {axis} axis" if step else f"the {axis} axis"
        sentences.append(f"Turn {mover(form)} by {name} {sense(sign)} about {about}.")
    return sentences


def other_wordings(convention: Convention) -> list[tuple[Spec, list[str]]]:
    """Return the other specs that give the same rotation, each with the names in its order."""
    form, names = as_steps(convention)
    if form.kind != "euler":
        senses = (*form.senses[:2], -form.senses[2])
        return [(replace(form, frame=not form.frame, senses=senses), names)]
    wordings = []
    for frame, moving in ((False, False), (False, True), (True, True), (True, False)):
        factors = form.factors if moving != frame else form.factors[::-1]
        axes = "".join("xyz"[factor.axis] for factor in factors)
        senses = tuple(-f.sign if frame else f.sign for f in factors)
        other = replace(form, axes=axes, moving=moving, frame=frame, senses=senses)
        if (frame, moving) != (form.frame, form.moving):
            wordings.append((other, [names[factor.value] for factor in factors]))
    return wordings


def ranges(convention: Convention) -> str:
    """Say in what ranges emrot writes the values."""
    form, names = convention.form, spec_names(convention)
    quarter, half, full, double = (
        ("π/2", "π", "2π", "4π") if form.radians else ("90", "180", "360", "720")
    )
    around = f"[0, {full})" if convention.positive else f"(-{half}, {half}]"
    if form.kind == "euler":
        middle = f"[-{quarter}, {quarter}]" if form.is_tait_bryan else f"[0, {half}]"
        return f"{names[0]} and {names[2]} in {around}, and {names[1]} in {middle}"
    if form.kind == "lattman":
        total = f"[0, {double})" if convention.positive else f"(-{full}, {full}]"
        return f"{names[0]} in {total}, {names[1]} in [0, {half}], and {names[2]} in {around}"
    return {
        "polar": f"{names[0]} and {names[2]} in [0, {half}], and {names[1]} in {around}",
        "cosines": f"an axis of length 1, and {names[-1]} in [0, {half}]",
        "rotvec": f"a vector no longer than {half}",
        "quaternion": f"a quaternion of length 1, with {names[-1 if form.scalar_last else 0]} >= 0",
        "matrix": "nine numbers in [-1, 1]",
    }[form.kind]
