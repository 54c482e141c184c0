"""How two conventions relate."""

from itertools import permutations, product

import numpy as np

from emrot.explanations.symbolic import signed
from emrot.presets import Preset, all_presets
from emrot.rotations import Convention, Floats

_PROBE = np.array([[0.31, 0.83, -1.27], [-2.1, 1.9, 0.47]])


def example_values(convention: Convention) -> Floats:
    """Return the values of a rotation with nothing special about it."""
    if convention.form.kind in ("euler", "polar", "lattman"):
        values = np.array([50, 80, 70] if convention.form.kind == "polar" else [80, 40, 70], float)
        return np.radians(values).round(2) if convention.form.radians else values
    # The axis points towards the viewer of a picture, whichever way the turn is counted.
    return Convention("polar:zx").convert([50, 80, 70 * convention.form.turn_sign], convention)


def same_numbers(a: Convention, b: Convention) -> str:
    """Tell whether equal values mean the "same" rotation in both, the "inverse", or neither."""
    if (len(a.names), a.angular) != (len(b.names), b.angular):
        return ""
    values = Convention("rotvec:rad").convert(_PROBE, a)
    if b.faulty(values).any():
        return ""
    first, second = a.to_matrix(values), b.to_matrix(values)
    if np.allclose(first, second):
        return "same"
    return "inverse" if np.allclose(first, second.swapaxes(1, 2)) else ""


def equal_presets(convention: Convention) -> list[str]:
    """Name the presets that take the same values, or those in reverse (as SPIDER does RELION's)."""
    names = []
    for preset in all_presets():
        if same_numbers(convention, preset.convention) == "same":
            names.append(preset.name)
        elif (rule := _rule(convention, preset.convention, plain=True)) is not None:
            order = " ".join(convention.names[source] for source, _, _ in rule)
            names.append(f"{preset.name} (as {order})")
    return names


def short_rule(source: Preset, target: Preset) -> list[str] | None:
    """Give each target value as ± one source value and quarter turns; None if it is not that."""
    a, b = source.convention, target.convention
    rule = _rule(a, b)
    if rule is None:
        return None
    lines = []
    for name, angular, (position, sign, quarters) in zip(b.names, b.angular, rule, strict=True):
        value = a.names[position]
        if angular and a.form.radians != b.form.radians:
            value += "*pi/180" if b.form.radians else "*180/pi"
        offset = ("", "pi/2", "pi")[abs(quarters)] if b.form.radians else str(90 * abs(quarters))
        if not quarters:
            lines.append(f"{name} = {signed(sign, value)}")
        elif sign > 0:
            lines.append(f"{name} = {value} {'+' if quarters > 0 else '-'} {offset}")
        else:
            lines.append(f"{name} = {signed(quarters, offset)} - {value}")
    return lines


def _rule(a: Convention, b: Convention, plain: bool = False) -> list[tuple[int, int, int]] | None:
    """Search for (source position, sign, quarter turns) of each target value, simplest first."""
    size = len(a.names)
    if a.form.kind != b.form.kind or size == 9 or (plain and a.form.radians != b.form.radians):
        return None
    turns = (0, 1, -1, 2) if a.form.kind in ("euler", "polar") and not plain else (0,)
    orders = np.array(list(permutations(range(size))))
    signs = np.array(list(product((1,) if plain else (1, -1), repeat=size)))
    offsets = np.array(list(product(turns, repeat=size)))
    picks = np.indices((len(orders), len(signs), len(offsets))).reshape(3, -1)
    order, sign, quarters = orders[picks[0]], signs[picks[1]], offsets[picks[2]]

    values = Convention("rotvec:rad").convert(_PROBE, a)
    quarter_a, quarter_b = a.form.half_turn / 2, b.form.half_turn / 2
    scale = np.where(b.angular, quarter_b / quarter_a, 1)
    tried = (sign * values[:, order] * scale + quarters * quarter_b).reshape(-1, size)
    tried[b.faulty(tried)] = np.nan
    errors = b.to_matrix(tried).reshape(len(values), -1, 9) - a.to_matrix(values).reshape(-1, 1, 9)
    fitting = np.flatnonzero(np.abs(errors).max(axis=(0, 2)) < 1e-9)
    if not len(fitting):
        return None
    # Best is a rule that keeps the middle angle as it is, and so in its range.
    middle = b.order.index(1 if a.form.kind == "euler" else size - 1)
    cost = np.count_nonzero(sign < 0, axis=1) + np.abs(quarters).sum(axis=1)
    cost[sign[:, middle] < 0] += 10
    best = fitting[cost[fitting].argmin()]
    return list(
        zip(order[best].tolist(), sign[best].tolist(), quarters[best].tolist(), strict=True)
    )
