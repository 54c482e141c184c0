"""What a check found."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from emrot.errors import WIDTH, wrapped
from emrot.notebook import facts_html
from emrot.streaming import Floats

AS_GIVEN = "as given"


class Score(NamedTuple):
    """A mean correlation of images with projections, and its standard error.

    `z` is its lead over the poses as given, in standard errors of the differences image by image.
    """

    score: float
    error: float
    z: float


@dataclass(frozen=True)
class Details:
    """What the summary and the figure show beside the public attributes."""

    headline: str
    scope: str  # a sentence on what was compared
    outcome: str  # one on what was written, or could be
    chosen: str  # the key of the scores that the verdict rests on
    baselines: tuple[str, ...]
    pictures: dict[str, list[Floats]]  # a few images, and their projections


@dataclass(frozen=True, repr=False)
class PoseCheck:
    """What `check_poses` found. ``str(check)`` is what the command prints.

    Attributes
    ----------
    verdict
        ``"fits"``, ``"repair"`` or ``"no fit"``.
    repairs
        With the verdict ``"repair"``, the names of the mistakes: ``inverse-rotation``,
        ``swapped-angles``, ``other-convention``, ``angles-in-radians``, ``psi-180``,
        ``shift-sign``, ``shift-axes``, ``shift-unit``, ``image-number``, ``mirrored-images`` or
        ``mirrored-map``. Otherwise it is empty.
    scores
        For ``"as given"``, the repair, each single mistake and each baseline: the mean correlation
        `score`, from -1 to 1; its standard `error`; and `z`, its lead over the poses as given in
        standard errors. Only the scores of one check can be compared.
    particles
        The number of images that were compared.
    findings
        Sentences on what else was seen, such as inverted contrast, and on what could not be told.
    written
        The path of the repaired table, or None if none was written.
    notices
        The texts of the `EmrotWarning` notices that were issued.
    """

    verdict: str
    repairs: list[str]
    scores: dict[str, Score]
    particles: int
    findings: tuple[str, ...]
    written: str | None
    notices: tuple[str, ...]
    _details: Details = field(compare=False)

    def summary(self) -> dict[str, Any]:
        """Return what ``emrot check --json`` prints."""
        return {
            "verdict": self.verdict,
            "repairs": self.repairs,
            "message": self._details.headline,
            "findings": list(self.findings),
            "particles": self.particles,
            "written": self.written,
            "notices": list(self.notices),
            "scores": {label: score._asdict() for label, score in self.scores.items()},
        }

    def __repr__(self) -> str:
        return f"PoseCheck({self.verdict!r}, repairs={self.repairs}, particles={self.particles})"

    def __str__(self) -> str:
        details = self._details
        lines = filter(None, [details.headline, details.outcome, *self.findings, self._figures()])
        return "\n".join(wrapped(line, WIDTH) for line in lines)

    def _repr_html_(self) -> str:
        facts = {
            "Table": self._details.outcome,
            "Notices": "\n".join(self.notices),
            "Findings": "\n".join(self.findings),
            "Evidence": self._figures(),
        }
        return facts_html(self._details.headline, facts)

    def _figures(self) -> str:
        details = self._details
        baseline = max(self.scores[label].score for label in details.baselines)
        scores = f"{self.scores[AS_GIVEN].score:.3f} as given"
        if self.repairs:
            scores += f", {self.scores[details.chosen].score:.3f} repaired"
        return f"{details.scope} Score: {scores}, {baseline:.3f} baseline."
