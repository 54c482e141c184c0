"""The requests that take a file and give one back. Uploads get names of our own."""

import base64
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flask import Blueprint, request

from emrot.demo.controls import TABLE_LABELS, field_name, in_page_words
from emrot.demo.converter import crystal_arguments, listed_rows
from emrot.demo.form import FieldError, field, notices, preset_in, text_of
from emrot.errors import EmrotError, UsageError
from emrot.options import OPTIONS, Option
from emrot.parsing import vector
from emrot.streaming import suffix_of
from emrot.streaming.size_limit import TooLarge, size_limit
from emrot.values.lists import has_phaser_lines

routes = Blueprint("uploads", __name__)

LARGEST_UPLOAD = 100 << 20  # as it is sent, unpacked, and converted
TOO_LARGE = (
    f"The page takes at most {LARGEST_UPLOAD >> 20} MB at a time. "
    "The commands 'emrot convert' and 'emrot apply' have no limit."
)
_EXTENSION = re.compile(r"\.[a-z]{1,6}")


class _Folder:
    """A private folder, and the names by which the user knows its files."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.names: dict[Path, str] = {}

    def file(self, name: str) -> Path:
        """Return a new path. Of the user's `name`, only a plain extension is part of it."""
        path = self._path / f"file{len(self.names)}" / f"particles{_extension(suffix_of(name))}"
        path.parent.mkdir()
        self.names[path] = name
        return path

    def uploads(self, control: str) -> list[Path]:
        paths = []
        for upload in request.files.getlist(control):
            if upload.filename:
                paths.append(self.file(re.sub(r".*[/\\]", "", upload.filename)))
                upload.save(paths[-1])
        return paths

    def input_and_result(self, control: str, extension: str = "") -> tuple[Path, Path]:
        if not (given := self.uploads(control)):
            raise UsageError("Choose a file first.")
        stem = Path(self.names[given[0]].removesuffix(".gz")).stem
        return given[0], self.file(f"{stem}_emrot{_extension(extension) or given[0].suffix}")

    def shown(self, text: str) -> str:
        text = in_page_words(text, TABLE_LABELS)
        for path, name in self.names.items():
            text = text.replace(str(path), name)
        return text

    def answer(self, result: Path, summary: str, notes: Iterable[str] = ()) -> dict[str, Any]:
        lines = [summary, *(f"Notice: {text}" for text in notes)]
        return {
            "name": self.names[result],
            "summary": self.shown("\n".join(lines)),
            "data": base64.b64encode(result.read_bytes()).decode(),
        }


def _extension(text: str) -> str:
    return text if _EXTENSION.fullmatch(text) else ""


@contextmanager
def _private_folder(control: str) -> Iterator[_Folder]:
    """Yield a folder for one job, and lay the job's faults at the door of its `control`."""
    with tempfile.TemporaryDirectory(prefix="emrot-") as path:
        folder = _Folder(Path(path))
        try:
            with size_limit(LARGEST_UPLOAD):
                yield folder
        except EmrotError as error:
            remedy = f" {TOO_LARGE}" if isinstance(error, TooLarge) else ""
            raise FieldError(control, folder.shown(str(error)) + remedy) from None


def _number(name: str, what: str) -> float | None:
    with field(name) as text:
        return float(vector(text, 1, what)[0]) if text else None


def _input_option(option: Option, folder: _Folder) -> Any:
    """Return the value that the request gives to an input option."""
    name = field_name(option)
    text = text_of(name)
    if option.kind == "convention":  # that of the page's Input, unless it is to be recognised
        return None if text_of("recognise") else preset_in("source")
    if option.kind == "switch":
        return not option.default if text else option.default
    if option.kind in ("file", "files"):
        paths = folder.uploads(name)
        return paths if option.kind == "files" else next(iter(paths), None)
    if option.kind == "pairs":
        pairs = [pair.partition("=") for pair in re.findall(r"[^\s,;]+", text)]
        if not all(key and value for key, _, value in pairs):
            raise FieldError(
                name, "Write each as NAME=VALUE, such as voltage=300, with blanks between."
            )
        return {key: value for key, _, value in pairs}
    if option.kind == "text" or not text:
        return text or None
    number = _number(name, option.label)
    if option.kind == "number" or number is None:
        return number
    if not number.is_integer():
        raise FieldError(name, f"{option.label}: give a whole number.")
    return int(number)


@routes.post("/table")
def convert_upload() -> dict[str, Any]:
    from emrot.operations.convert import convert_file
    from emrot.operations.report import summary

    arguments: dict[str, Any] = crystal_arguments() | {
        "target": preset_in("target"),
        "out_angpix": _number("out_angpix", "The voxel size"),
        "angles_only": bool(text_of("angles_only")),
        "mrcs": bool(text_of("mrcs")),
    }
    with _private_folder("table") as folder:
        arguments |= {name: _input_option(option, folder) for name, option in OPTIONS.items()}
        given, result = folder.input_and_result("table", text_of("extension"))
        report = convert_file(given, result, **arguments)
        return folder.answer(result, summary(report))


@routes.post("/model")
def move_upload() -> dict[str, Any]:
    """Move a model by the first rotation of the list, as the result's first row says."""
    from emrot.models import apply_to_model

    source, arguments = preset_in("source"), crystal_arguments()
    with field("translate") as text:
        arguments["translate"] = vector(text, 3, "The shift") if text else None
    arguments["fractional"] = bool(text and text_of("fractional"))
    arguments["center"] = "centroid" if text_of("center") == "centroid" else None
    arguments["inverse"] = bool(text_of("inverse"))
    with notices() as notes:
        rotation = listed_rows("list", source)[0]
    with _private_folder("model") as folder:
        given, result = folder.input_and_result("model")
        if has_phaser_lines(text_of("list")):  # a solution has its translation too
            arguments |= {"pose": folder.file("list.sol"), "row": 1}
            arguments["pose"].write_text(text_of("list"), encoding="utf-8")
            folder.names[arguments["pose"]] = "the list"
        else:
            arguments |= {"rotation": rotation, "convention": source}
        report = apply_to_model(given, result, **arguments)
        return folder.answer(result, str(report), dict.fromkeys(notes))
