"""The contrast transfer function, and the forms in which images may carry it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from emrot.formats.mrc import Pixels
from emrot.streaming import Floats

USUAL_OPTICS = {"voltage": 300.0, "cs": 2.7, "amplitude_contrast": 0.1}
_AS_IF = "The images seem to be {}. If they are not, the table's CTF values may be wrong."
_OTHER_VOLTAGES = (200.0, 120.0)
_LEAST_DEFOCUS = 50.0  # Å; a column with nothing more is unset, or in µm
_USUAL_DEFOCI = np.linspace(8000, 25000, 18)  # Å


@dataclass(frozen=True)
class CtfForm:
    """One guess at how the images were filtered. `remark` is said if it is not the usual one."""

    values: Pixels  # (n, m)
    mirrored: Pixels  # the same, with each defocus angle negated
    remark: str = ""


def has_defocus(fields: Mapping[str, Floats]) -> bool:
    return "defocus_u" in fields and bool((np.abs(fields["defocus_u"]) > _LEAST_DEFOCUS).any())


def ctf_forms(fields: Mapping[str, Floats], frequencies: Pixels, count: int) -> list[CtfForm]:
    """Return the forms to try for `count` particles, of which the first is the usual one."""
    flat = np.broadcast_to(np.float32(1), (count, frequencies.shape[1]))
    if not has_defocus(fields):
        mean = _ctf({"defocus_u": _USUAL_DEFOCI}, frequencies).mean(axis=0)
        mean = np.broadcast_to(mean, flat.shape)
        return [CtfForm(mean, mean), CtfForm(flat, flat)]

    def both(**changes: Floats) -> tuple[Pixels, Pixels]:
        changed = {**fields, **changes}
        mirror = np.array([[1], [-1]], np.float32)
        return _ctf(changed, frequencies), _ctf(changed, frequencies * mirror)

    plain, mirrored = both()
    forms = [
        CtfForm(plain, mirrored),
        CtfForm(np.abs(plain), np.abs(mirrored), _AS_IF.format("phase-flipped")),
        CtfForm(plain**2, mirrored**2, _AS_IF.format("multiplied by their CTF")),
        CtfForm(flat, flat, "The images fit best with no CTF, so the table's may not be theirs."),
    ]
    if "voltage" not in fields:
        for voltage in _OTHER_VOLTAGES:
            remark = f"The images fit best with the CTF of {voltage:g} kV."
            forms.append(CtfForm(*both(voltage=np.array([voltage])), remark))
    return forms


def _ctf(fields: Mapping[str, Floats], frequencies: Pixels) -> Pixels:
    """Return the ``(n, m)`` CTF with RELION's sign, which is positive at low frequencies."""
    defaults = {"defocus_v": fields["defocus_u"], "defocus_angle": 0, "phase_shift": 0}
    given = {**defaults, **USUAL_OPTICS, **fields}
    u, v, angle, phase_shift, kilovolts, cs, contrast = (
        np.array(given[name], np.float32).reshape(-1, 1)
        for name in ("defocus_u", *defaults, *USUAL_OPTICS)
    )
    volts = 1000 * kilovolts
    wavelength = 12.2643 / np.sqrt(volts * (1 + 0.978476e-6 * volts))  # Å
    squared = (frequencies**2).sum(axis=0)
    direction = np.arctan2(frequencies[1], frequencies[0])
    defocus = (u + v + (u - v) * np.cos(2 * (direction - np.radians(angle)))) / 2
    aberration = np.pi * wavelength * squared * (defocus - 0.5e7 * cs * wavelength**2 * squared)
    values: Pixels = np.sin(aberration + np.radians(phase_shift) + np.arcsin(contrast.clip(0, 1)))
    return values
