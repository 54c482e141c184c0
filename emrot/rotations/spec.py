"""The grammar of specs such as ``euler:zyz:fixed:cw``."""

import math
import re
from dataclasses import dataclass
from itertools import permutations, product
from typing import NamedTuple

from emrot.errors import UsageError, did_you_mean

VALUE_NAMES = {
    "euler": ("kappa1", "kappa2", "kappa3"),
    "polar": ("zenith", "azimuth", "kappa"),
    "cosines": ("lx", "ly", "lz", "kappa"),
    "quaternion": ("qw", "qx", "qy", "qz"),
    "rotvec": ("vx", "vy", "vz"),
    "lattman": ("theta_plus", "theta2", "theta_minus"),
    "matrix": tuple(f"r{row}{column}" for row in "123" for column in "123"),
}
AXES = {
    "euler": tuple(a + b + c for a, b, c in product("xyz", repeat=3) if a != b != c),
    "polar": tuple(a + b for a, b in permutations("xyz", 2)),
}
_SYNONYMS = {"extrinsic": "fixed", "intrinsic": "moving"}
_WORDS = {
    "euler": ("fixed", "moving", "frame", "cw", "rad"),
    "quaternion": ("xyzw", "frame", "cw"),
    "matrix": ("frame", "cw"),
}


class Factor(NamedTuple):
    """One elemental rotation: about `axis` (0 is x), by `sign` times value number `value`."""

    axis: int
    sign: int
    value: int


@dataclass(frozen=True)
class Spec:
    """A parsed spec. ``str(spec)`` is its standard spelling.

    `senses` holds +1 (right-handed) or -1 for each angle of the Euler and polar kinds. The
    other kinds use the last one alone, for their one turn.
    """

    kind: str
    axes: str = ""
    moving: bool = False
    frame: bool = False
    senses: tuple[int, ...] = (1, 1, 1)
    radians: bool = False
    scalar_last: bool = False

    @classmethod
    def parse(cls, text: str) -> "Spec":
        """Read a spec, in any letter case, or raise `UsageError`."""
        kind, *words = (_SYNONYMS.get(w, w) for w in re.split(r"\s*:\s*", text.strip().lower()))
        if kind not in VALUE_NAMES:
            raise UsageError(
                f"Unknown kind {kind!r} in {text!r}: the kinds are {', '.join(VALUE_NAMES)}."
                + did_you_mean(kind, VALUE_NAMES)
            )
        axes = words.pop(0) if kind in AXES and words else ""
        if kind in AXES and axes not in AXES[kind]:
            raise UsageError(f"{text!r} needs its axes after '{kind}:': {', '.join(AXES[kind])}.")
        signs = [w for w in words if kind in AXES and re.fullmatch(r"[-+]{3}", w)]
        allowed = _WORDS.get(kind, ("frame", "cw", "rad"))
        for word in words:
            if word not in allowed and word not in signs:
                raise UsageError(
                    f"Unknown word {word!r} in {text!r}: {kind} takes {', '.join(allowed)}"
                    f"{' and senses such as +-+' if kind in AXES else ''}."
                    + did_you_mean(word, allowed)
                )
        repeated = len(set(words)) < len(words) or len(signs) + words.count("cw") > 1
        if repeated or {"fixed", "moving"} <= set(words):
            raise UsageError(f"{text!r} has words that repeat or contradict each other.")
        if kind == "euler" and not {"fixed", "moving", "frame"} & set(words):
            raise UsageError(
                f"{text!r} does not say what turns: add ':fixed' (the object, about fixed axes), "
                "':moving' (the object, about its own axes) or ':frame' (the axes)."
            )
        senses = signs[0] if signs else "+++"
        if "cw" in words:
            senses = _clockwise(kind)
        return cls(
            kind,
            axes,
            moving=kind == "euler" and "fixed" not in words,
            frame="frame" in words,
            senses=tuple(1 if sense == "+" else -1 for sense in senses),
            radians="rad" in words,
            scalar_last="xyzw" in words,
        )

    def __str__(self) -> str:
        senses = "".join("+" if sense > 0 else "-" for sense in self.senses)
        words = {
            self.kind: True,
            self.axes: bool(self.axes),
            "xyzw": self.scalar_last,
            "fixed": self.kind == "euler" and not self.moving,
            "moving": self.moving and not self.frame,
            "frame": self.frame,
            "cw" if senses == _clockwise(self.kind) else senses: senses != "+++",
            "rad": self.radians,
        }
        return ":".join(word for word, present in words.items() if present)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the values, in order."""
        names = VALUE_NAMES[self.kind]
        return names[1:] + names[:1] if self.scalar_last else names

    @property
    def factors(self) -> tuple[Factor, ...]:
        """An Euler spec's R as a product of elemental rotations, leftmost first."""
        sign = -1 if self.frame else 1
        steps = tuple(
            Factor("xyz".index(axis), sign * sense, value)
            for value, (axis, sense) in enumerate(zip(self.axes, self.senses, strict=True))
        )
        # Fixed axes multiply from the left, and a transpose reverses the order again.
        return steps if self.moving != self.frame else steps[::-1]

    @property
    def is_tait_bryan(self) -> bool:
        """Whether these are Euler angles about three different axes, and not proper ones."""
        return len(set(self.axes)) == 3

    @property
    def half_turn(self) -> float:
        return math.pi if self.radians else 180.0

    @property
    def turn_sign(self) -> int:
        """For a kind with one turn: -1 where R is the inverse of the right-handed turn."""
        return -self.senses[2] if self.frame else self.senses[2]


def _clockwise(kind: str) -> str:
    return "---" if kind == "euler" else "++-"
