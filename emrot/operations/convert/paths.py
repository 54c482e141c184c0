"""Change the paths of stacks and micrographs, so that the next program finds the files."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from emrot.errors import Notices, UsageError
from emrot.particles import Particles
from emrot.streaming import Text, columns
from emrot.streaming import compute as pc

Replacements = str | Iterable[str] | Mapping[str, str]

# cryoSPARC puts a uid before the name of each file that it imports or makes from one.
_UID_PREFIX = r"(^|/)(?:[0-9]{15,}_)+([^/]*)$"
_INDEX = r"(?s)^([0-9]+@)?.*"


@dataclass(frozen=True)
class PathChanges:
    """The options --strip-uid, --replace-path and --mrcs, which act in that order."""

    strip_uid: bool = False
    replacements: tuple[tuple[str, str], ...] = ()
    mrcs: bool = False

    @classmethod
    def given(cls, strip_uid: bool, replace_path: Replacements | None, mrcs: bool) -> "PathChanges":
        if isinstance(replace_path, Mapping):
            pairs = [(str(old), "=", str(new)) for old, new in replace_path.items()]
        else:
            texts = [replace_path] if isinstance(replace_path, str) else replace_path or ()
            pairs = [str(text).partition("=") for text in texts]
        for old, mark, new in pairs:
            if not (old and mark):
                raise UsageError(f"`--replace-path` takes OLD=NEW, not {old + mark + new!r}.")
        return cls(strip_uid, tuple((old, new) for old, _, new in pairs), mrcs)

    @property
    def options(self) -> list[str]:
        """Each change, as it would be typed."""
        options = ["`--strip-uid`"] if self.strip_uid else []
        options += [f"`--replace-path {old}={new}`" for old, new in self.replacements]
        return [*options, "`--mrcs`"] if self.mrcs else options

    def apply(self, particles: Particles, effective: set[str]) -> Particles:
        """Return the particles with their paths changed. Options that did so join `effective`."""
        if not (self.strip_uid or self.replacements):
            return particles
        changed = {
            name: self._changed(paths, effective)
            for name in ("stack", "micrograph")
            if (paths := getattr(particles, name)) is not None
        }
        if particles.image is not None:
            index = pc.replace_substring_regex(particles.image, _INDEX, r"\1")
            stacks = pc.replace_substring_regex(particles.image, "^[0-9]+@", "")
            changed["image"] = columns.join_cells(index, self._changed(stacks, effective))
        return replace(particles, **changed)

    def marked_as_stacks(self, images: Text, notices: Notices, effective: set[str]) -> Text:
        """Return the images with :mrcs after each .mrc stack, or RELION sees a volume."""
        ends = columns.array_of(pc.ends_with(images, ".mrc").cast("uint8"), np.bool_)
        if not ends.any():
            return images
        rows = np.flatnonzero(ends & columns.matches(images, "^[0-9]+@"))
        if len(rows) and not self.mrcs:
            notices.add(
                "The stacks end in .mrc, which RELION does not open as stacks. Give `--mrcs` to "
                "name them so that it does, without renaming any file."
            )
        if not (len(rows) and self.mrcs):
            return images
        effective.add("`--mrcs`")
        return columns.with_cells(
            images, rows, columns.join_cells(columns.take(images, rows), ":mrcs")
        )

    def _changed(self, paths: Text, effective: set[str]) -> Text:
        coded = paths.dictionary_encode()  # few paths differ
        names = coded.dictionary
        steps = [(pc.replace_substring_regex, _UID_PREFIX, r"\1\2")] if self.strip_uid else []
        steps += [(pc.replace_substring, old, new) for old, new in self.replacements]
        for option, (change, old, new) in zip(self.options, steps, strict=False):
            before, names = names, change(names, old, new)
            if not names.equals(before):
                effective.add(option)
        return names.take(coded.indices)
