"""Find the file that holds each particle's image."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from emrot.errors import DataError, Notices, UsageError, listing
from emrot.formats.mrc import MrcFile
from emrot.parsing import decode_text
from emrot.streaming import PathLike

_ONE_STACK = (
    "Give the stack, or a .txt file that lists the stacks in order, with `--images`. If the images "
    "are those of another table, write the poses `--into` that table with `emrot convert`, and "
    "check the result."
)


class Stack:
    """The images that a table counts from 1: those of one file, or of several in a row."""

    def __init__(self, name: Path, paths: list[Path]) -> None:
        self.name = name
        self.files = [MrcFile.open(path) for path in paths]
        self.count = sum(map(len, self.files))
        for file in self.files:
            if file.shape[1] != file.shape[2]:
                raise DataError(
                    f"{file.path} has images of {file.shape[2]}×{file.shape[1]} pixels, but "
                    "particles are square. Is it a micrograph?"
                )

    def place(self, index: int) -> tuple[MrcFile, int] | None:
        """Return the file of an image and its section there, or None if there is no such image."""
        for file in self.files:
            if 1 <= index <= len(file):
                return file, index - 1
            index -= len(file)
        return None

    def nearest_file(self, index: int) -> MrcFile:
        """Return the file of an image, or of the nearest one if there is no such image."""
        place = self.place(min(max(index, 1), self.count))
        return place[0] if place else self.files[0]


class Stacks:
    """Opens stacks by the names that a table gives them. A table that gives none asks for ""."""

    def __init__(
        self, table: PathLike | None, images: PathLike | None, notices: Notices, name: str
    ) -> None:
        self._images = None if images is None else Path(images)
        if self._images and not self._images.exists():
            raise UsageError(f"`--images`: there is no folder or file {self._images}.")
        self._table_name = name
        self._notices = notices
        # Programs name stacks from their project's folder, which lies somewhere above the table.
        own = [] if table is None else [Path(os.path.abspath(table)), Path(table).resolve()]  # noqa: PTH100 (it keeps links)
        self._folders = list(dict.fromkeys([Path.cwd(), *(x for p in own for x in p.parents)]))
        self._opened: dict[str, Stack] = {}
        self._names: dict[Path, str] = {}
        self._has_had_choice = False

    def open(self, name: str) -> Stack:
        if name not in self._opened:
            path = self._find(name.removesuffix(":mrcs")) if name else self._the_only_one()
            other = self._names.setdefault(path, name)
            if self._images and PurePosixPath(other) != PurePosixPath(name):
                raise DataError(
                    f"{self._table_name} names the stacks {other} and {name}, and {path} cannot be "
                    "both. Give `--images` the folder in which those paths start."
                )
            is_list = path.suffix.lower() == ".txt"
            self._opened[name] = Stack(path, _listed(path) if is_list else [path])
        return self._opened[name]

    def _find(self, name: str) -> Path:
        if self._images and not self._images.is_dir():
            return self._images
        places = list(dict.fromkeys(self._places(PurePosixPath(name))))
        found = [x for x in places if os.path.isfile(x)]  # noqa: PTH113 (Path may raise)
        if found:
            others = [x for x in found[1:] if not x.samefile(found[0])]
            if others and not self._has_had_choice:
                self._has_had_choice = True
                self._notices.add(
                    f"{name} could be {found[0]} or {others[0]}. The first is taken; `--images` "
                    "chooses another folder."
                )
            return found[0]
        looked = "".join(f"\n  {place}" for place in places)
        raise DataError(
            f"The stack {name}, which {self._table_name} names, was not found. Give the folder in "
            "which its path starts, or which holds it, with `--images`. It is none of "
            f"these:{looked}"
        )

    def _places(self, name: PurePosixPath) -> Iterator[Path]:
        if self._images is None:
            yield from (folder / name for folder in self._folders)
            return
        # The stacks may have been moved, with fewer of their folders or with none.
        parts = name.parts[1:] if name.is_absolute() else name.parts
        yield from (self._images.joinpath(*parts[start:]) for start in range(len(parts)))

    def _the_only_one(self) -> Path:
        if self._images is None:
            raise UsageError(f"{self._table_name} does not name its stack. {_ONE_STACK}")
        if not self._images.is_dir():
            if self._images.suffix.lower() in (".star", ".cs"):
                raise UsageError(f"{self._images} is a table, not a stack. {_ONE_STACK}")
            return self._images
        found = sorted(self._images.glob("*.mrcs"))
        if len(found) != 1:
            held = listing((path.name for path in found), 5) or "no .mrcs file"
            raise UsageError(
                f"{self._table_name} does not name its stack, and {self._images} holds {held}. "
                + _ONE_STACK
            )
        self._notices.add(f"{self._table_name} does not name its stack, so {found[0]} is taken.")
        return found[0]


def _listed(path: Path) -> list[Path]:
    """Return the stacks of a list such as cryoDRGN's, whose paths start in the list's folder."""
    names = [line.strip() for line in decode_text(path.read_bytes()).splitlines() if line.strip()]
    if not names:
        raise DataError(f"{path} lists no stack.")
    for name in names:
        if not os.path.isfile(path.parent / name):  # noqa: PTH113 (Path refuses long names)
            raise DataError(f"{path} lists {name[:200]}, which is not in {path.parent.absolute()}.")
    return [path.parent / name for name in names]
