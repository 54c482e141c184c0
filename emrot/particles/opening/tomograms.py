"""The tomograms that a table refers to: their names, numbers and sizes, from --tomograms."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from emrot.errors import DataError, Notices, did_you_mean, listing
from emrot.formats.star import STAR
from emrot.particles.recognising.labels import Labels
from emrot.presets import all_presets
from emrot.presets.fields import TILT_SIZE, components
from emrot.streaming import PathLike, Source
from emrot.streaming.columns import Ints, Text, distinct
from emrot.streaming.source import decode, open_source

TomogramFiles = PathLike | Sequence[PathLike]

# A volume's extension; and before it, the voxel size that Warp adds to a reconstruction's name.
_VOLUME_SUFFIX = re.compile(r"(_[\d.]+Apx)?\.(mrc|rec|em|map|hdf|st)$", re.IGNORECASE)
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
        self._only_mapped = {str(x.number): x for x in only_mapped}
        self._has_map = any(x.number is not None for x in listed)
        self.fields = [name for name in listed[0].fields if all(name in x.fields for x in listed)]
        self._lookups = [
            _unambiguous((x.name, x) for x in listed),
            _unambiguous((str(x.number), x) for x in listed if x.number is not None),
            _unambiguous((_stem(path), x) for x in listed for path in (x.name, *x.paths)),
        ]
        self._by_digits = _unambiguous(
            (digits[0].lstrip("0"), x)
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
        remedy = " Give the map of numbers and files with `--tomograms`." * key.isdecimal()
        raise DataError(
            f"The tomogram {key} is not in {self.origin}, which lists {listing(names, 8)}."
            f"{did_you_mean(key, names)}{remedy}"
        )

    def of_rows(self, keys: Text, notices: Notices) -> tuple[list[Tomogram], Ints]:
        """Return the distinct tomograms of a column, and each row's place among them."""
        names, places = distinct(keys)
        return [self.find(name, notices) for name in names], places


def read_tomograms(files: TomogramFiles | None) -> Tomograms | None:
    """Read RELION's lists and Dynamo's maps. A map gives numbers to the tomograms of the lists."""
    paths = [files] if isinstance(files, str | os.PathLike) else list(files or ())
    named, numbered = list[Tomogram](), list[Tomogram]()
    for path in paths:
        with open_source(path) as source:
            source.prepare_text()
            is_list = STAR.recognise(source)
            (named if is_list else numbered).extend((_read_list if is_list else _read_map)(source))
    origin = " and ".join(map(str, paths))
    if not paths:
        return None
    if not named and not numbered:
        raise DataError(f"{origin} lists no tomograms.")
    keys = Counter([*(x.name for x in named), *(x.number for x in numbered)])
    for key, times in keys.most_common(1):
        if times > 1:
            raise DataError(f"{origin}: the tomogram {key} is listed twice.")
    return _joined(named, numbered, origin)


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
    found = {name: known and known.get(name) for name in numbers}
    paths = {name: x.paths[0] if x and x.paths else name for name, x in found.items()}
    return "".join(
        f"{numbers[name]} {paths[name]}\n" for name in sorted(numbers, key=numbers.__getitem__)
    )


def _read_list(source: Source) -> Iterator[Tomogram]:
    columns = next(x.tomograms for p in all_presets() for x in p.tables.values() if x.tomograms)
    for block in STAR.open(source).tables[:1]:
        labels = Labels(block, source.name)
        found = {x: [labels.find(a) for a in each if a in labels] for x, each in columns.items()}
        names, paths = found.pop("name"), found.pop("path")
        if not names or not any(found.values()):
            break
        sizes = {columns[x][0]: bool(found[x]) for x in components("tomogram_size")}
        if len({*sizes.values()}) > 1:
            lacking = next(label for label, is_there in sizes.items() if not is_there)
            raise DataError(f"{source.name} has sizes of tomograms, but no {lacking}.")
        for rows in block.chunks():
            rows.check()
            texts = [rows.text(label).to_pylist() for label in (names[0], *paths)]
            values = {x: rows.numbers(each[0]) for x, each in found.items() if each}
            for row, (name, *files) in enumerate(zip(*texts, strict=True)):
                for bad in (x for x, numbers in values.items() if not _is_sound(x, numbers[row])):
                    cell = rows.text(found[bad][0])[row].as_py()[:40]
                    raise rows.error(row, f"{cell!r} is not a positive number", found[bad][0])
                yield Tomogram(name, tuple(files), None, {x: v[row] for x, v in values.items()})
        return
    raise DataError(
        f"{source.name} is not a list of tomograms: its first block needs {columns['name'][0]}, "
        "with their sizes or pixel sizes."
    )


def _is_sound(name: str, value: float) -> bool:
    """A setting of the microscope may be 0, but no size."""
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
    """Warp may put one volume's ending after another, as in TS_01.mrc_8.00Apx.mrc."""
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
