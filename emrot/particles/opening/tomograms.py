"""The tomograms that a table refers to: their names, numbers and sizes, from --tomograms."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

from emrot.errors import DataError, Notices, did_you_mean, listing
from emrot.formats.star import STAR
from emrot.options import TableLike
from emrot.particles.recognising.labels import Labels
from emrot.presets import TILT_SIZE, all_presets, components
from emrot.streaming import Document, Source
from emrot.streaming.columns import Ints, Text, distinct
from emrot.streaming.source import decode, open_source

# A volume's extension; and before it, the voxel size that Warp adds to a reconstruction's name.
_VOXEL, _EXTENSION = r"_[\d.]+Apx", r"\.(?:mrc|rec|em|map|hdf|st)"
_VOLUME_SUFFIX = re.compile(f"((?:{_VOXEL})?{_EXTENSION}|{_VOXEL})$", re.IGNORECASE)
# Such a reconstruction, whose first group is the name of its tilt series.
RECONSTRUCTION = rf"(?i)^(?:.*[/\\])?(.+){_VOXEL}(?:{_EXTENSION})?$"
_ROW_OF_NUMBERS = re.compile(r"([-+.\deE]+\s+){2,}[-+.\deE]+")  # as in a table given by mistake
_LARGEST_MAP = 16 << 20


@dataclass(frozen=True)
class Tomogram:
    name: str
    paths: tuple[str, ...] = ()  # of its reconstructions
    number: int | None = None
    fields: Mapping[str, float] = field(default_factory=dict)  # such as "tomogram_size_x"


class Tomograms:
    """Finds a tomogram by its name, by the file name of its reconstruction, or by its number."""

    def __init__(
        self, listed: Sequence[Tomogram], origin: str, only_mapped: Sequence[Tomogram] = ()
    ) -> None:
        self.listed, self.origin = listed, origin
        self.list_files: list[str] = []  # those of RELION's kind, which no map may replace
        self._only_mapped = {str(x.number): x for x in only_mapped}
        self._has_map = any(x.number is not None for x in listed)
        self.fields = [name for name in listed[0].fields if all(name in x.fields for x in listed)]
        self._lookups = [
            _unambiguous((x.name, x) for x in listed),
            _unambiguous((str(x.number), x) for x in listed if x.number is not None),
            _unambiguous((_stem(path), x) for x in listed for path in (x.name, *x.paths)),
        ]
        self._by_digits = _unambiguous(
            (digits[0].lstrip("0") or "0", x)
            for x in listed
            if not self._has_map and len(digits := re.findall(r"\d+", x.name)) == 1
        )

    def get(self, key: str) -> Tomogram | None:
        """Return the tomogram that a table calls `key`, if it is listed under that name."""
        if key in self._lookups[0]:  # as is usual, and with no need for its stem
            return self._lookups[0][key]
        keys = zip(self._lookups, (key, key, _stem(key)), strict=True)
        return next((lookup[key] for lookup, key in keys if key in lookup), None)

    def find(self, key: str, notices: Notices) -> Tomogram:
        """Return the tomogram that a table calls `key`. A bare number may stand for TS_07."""
        if found := self.get(key):
            return found
        if key in self._by_digits:
            notices.add(
                "The table numbers its tomograms, and each is taken for the one with that number "
                "in its name. If that is wrong, give Dynamo's map too, with `--tomograms`."
            )
            return self._by_digits[key]
        names = [x.name for x in self.listed]
        if mapped := self._only_mapped.get(key):
            raise DataError(
                f"{self.origin}: the tomogram {key} is {mapped.name} in the map, but the list has "
                f"only {listing(names, 8)}."
            )
        if self._has_map and key.isdecimal():
            raise DataError(f"{self.origin}: no tomogram has the number {key}. Add it to the map.")
        remedy = " Give the map of numbers and files with `--tomograms`." if key.isdecimal() else ""
        raise DataError(
            f"The tomogram {key} is not in {self.origin}, which lists {listing(names, 8)}."
            f"{did_you_mean(key, names)}{remedy}"
        )

    def of_rows(self, keys: Text, notices: Notices) -> tuple[list[Tomogram], Ints]:
        """Return the distinct tomograms of a column, and each row's place among them."""
        names, places = distinct(keys)
        return [self.find(name, notices) for name in names], places


def read_tomograms(given: "TableLike | Sequence[TableLike] | None") -> Tomograms | None:
    """Read RELION's lists and Dynamo's maps. A map gives numbers to the tomograms of the lists."""
    if given is None:
        return None
    named, numbered, names = list[Tomogram](), list[Tomogram](), list[str]()
    list_files = []
    is_one = isinstance(given, str | os.PathLike | Mapping) or hasattr(given, "columns")
    for each in [given] if is_one else cast("Iterable[TableLike]", given):
        if not isinstance(each, str | os.PathLike):
            from emrot.formats.dataframes import frames_document  # files do without pandas

            names.append("`--tomograms`")
            named += _read_list(replace(frames_document(each), name=names[-1]))
            continue
        names.append(str(each))
        with open_source(each) as source:
            source.prepare_text()
            if STAR.recognise(source):
                named += _read_list(STAR.open(source))
                list_files.append(str(each))
            else:
                numbered += _read_map(source)
    if not names:
        return None
    origin = " and ".join(names)
    if not named and not numbered:
        raise DataError(f"{origin} lists no tomograms.")
    keys = Counter([*(x.name for x in named), *(x.number for x in numbered)])
    for key, times in keys.most_common(1):
        if times > 1:
            raise DataError(f"{origin}: the tomogram {key} is listed twice.")
    tomograms = _joined(named, numbered, origin)
    tomograms.list_files = list_files
    return tomograms


def _joined(named: list[Tomogram], numbered: list[Tomogram], origin: str) -> Tomograms:
    if not named:
        if len({x.name for x in numbered}) < len(numbered):  # only their folders tell them apart
            numbered = [replace(x, name=x.paths[0]) for x in numbered]
        return Tomograms(numbered, origin)
    lists, by_name = Tomograms(named, origin), {x.name: x for x in named}
    only_mapped = []
    for entry in numbered:
        if (known := lists.get(entry.paths[0])) is None:
            only_mapped.append(entry)
            continue
        if (other := by_name[known.name].number) is not None:
            raise DataError(
                f"{origin}: the tomogram {known.name} has the numbers {other} and {entry.number}."
            )
        by_name[known.name] = replace(known, number=entry.number, paths=entry.paths + known.paths)
    if numbered and all(x.number is None for x in by_name.values()):
        raise DataError(
            f"{origin} have no tomogram in common: the map has "
            f"{listing((x.name for x in numbered), 4)}, and the list {listing(by_name, 4)}."
        )
    return Tomograms(list(by_name.values()), origin, only_mapped)


def map_text(numbers: Mapping[str, int], known: Tomograms | None) -> str:
    """Return Dynamo's map: on each line a number, and the tomogram's file or else its name."""
    found = {name: known.get(name) if known else None for name in numbers}
    paths = {name: x.paths[0] if x and x.paths else name for name, x in found.items()}
    return "".join(
        f"{numbers[name]} {paths[name]}\n" for name in sorted(numbers, key=numbers.__getitem__)
    )


def _read_list(document: Document) -> Iterator[Tomogram]:
    columns = next(x.tomograms for p in all_presets() for x in p.tables.values() if x.tomograms)
    not_a_list = DataError(
        f"{document.name} is not a list of tomograms: its first block needs {columns['name'][0]}, "
        "with their sizes or pixel sizes."
    )
    if not document.tables:
        raise not_a_list
    block = document.tables[0]
    labels = Labels(block, document.name)
    found = {x: [labels.find(a) for a in each if a in labels] for x, each in columns.items()}
    names, paths = found.pop("name"), found.pop("path")
    numeric = {name: each[0] for name, each in found.items() if each}
    if not names or not numeric:
        raise not_a_list
    lacking = [columns[name][0] for name in components("tomogram_size") if name not in numeric]
    if 0 < len(lacking) < 3:
        raise DataError(f"{document.name} has sizes of tomograms, but no {lacking[0]}.")
    for rows in block.chunks():
        rows.check()
        texts = [rows.text(label).to_pylist() for label in (names[0], *paths)]
        for row, (name, *files) in enumerate(zip(*texts, strict=True)):
            values = {field: rows.numbers(label)[row] for field, label in numeric.items()}
            if bad := [numeric[x] for x, value in values.items() if not _is_sound(x, value)]:
                cell = rows.text(bad[0])[row].as_py()[:40]
                raise rows.error(row, f"{cell!r} is not a positive number", bad[0])
            yield Tomogram(name, tuple(files), fields=values)


def _is_sound(name: str, value: float) -> bool:
    """Tell whether a listed value can be right. A setting of the microscope may be 0, no size."""
    return 0 < value < 1e9 or (value == 0 and name not in (TILT_SIZE, *components("tomogram_size")))


def _read_map(source: Source) -> Iterator[Tomogram]:
    if source.size > _LARGEST_MAP:
        raise DataError(f"{source.name} is too large for a map of tomograms.")
    lines = decode(source.read(source.start, source.size)).split("\n")
    entries = [(n, line.strip()) for n, line in enumerate(lines, 1) if line.strip()[:1] not in "#%"]
    for number, line in entries or [(1, "")]:
        match = re.fullmatch(r"(\d{1,9})\s+(\S.*)", line)
        if not match or _ROW_OF_NUMBERS.fullmatch(line):
            raise DataError(
                f"{source.name}, line {number}: a map of tomograms has a number and a file on each "
                f"line, not {line[:60]!r}."
            )
        yield Tomogram(_file_name(match[2]), (match[2],), int(match[1]))


def bare_name(name: str) -> str:
    """Return TS_01 for tomostar/TS_01.tomostar or TS_01.mrc. A name with no such ending stays."""
    is_file = name.endswith(".tomostar") or _VOLUME_SUFFIX.search(name)
    return _without_endings(name) if is_file else name


def _without_endings(name: str) -> str:
    """Drop the folder and up to two endings, as Warp has them in TS_01.mrc_8.00Apx.mrc."""
    return _file_name(_file_name(name.removesuffix(".tomostar")))


def _file_name(path: str) -> str:
    return _VOLUME_SUFFIX.sub("", re.sub(r".*[/\\]", "", path))


def _stem(name: str) -> str:
    """Return what is left of TS_01.tomostar, rec_TS_01.mrc or TS_01.mrc_8.00Apx.mrc: TS_01."""
    return _without_endings(name).removeprefix("rec_")


def _unambiguous(pairs: Iterable[tuple[str, Tomogram]]) -> dict[str, Tomogram]:
    found: dict[str, dict[str, Tomogram]] = {}
    for key, tomogram in pairs:
        found.setdefault(key, {})[tomogram.name] = tomogram
    return {key: each.popitem()[1] for key, each in found.items() if len(each) == 1}
