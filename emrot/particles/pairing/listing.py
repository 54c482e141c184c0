"""Hold in memory what it takes to pair a whole table's rows, and the poses that go with them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emrot.errors import DataError
from emrot.particles.coding.decode import decode, split_images
from emrot.particles.coding.units import Units
from emrot.particles.opening.table import ParticleTable
from emrot.rotations import Convention
from emrot.streaming import Floats, Ints, Rows, Stored, Text, columns

QUATERNION = Convention("quaternion")
Measures = NDArray[np.float32]  # (n, k); single precision halves the memory, and is ample

# These serve even where only one table has them: a stack's index may be the other's row number.
_ONE_SIDED = ("index", "stack", "id", "original_image")
_TWO_SIDED = ("name", "uid", "micrograph", "position_x", "defocus_u")


class Pairs(NamedTuple):
    """Row `a[i]` of one listing is the particle in row `b[i]` of the other; `a` rises."""

    a: Ints
    b: Ints


@dataclass(frozen=True, eq=False)
class Listing:
    """The sound rows of a table, or the first of them. Whatever was not read is None.

    Names that repeat, of stacks and micrographs, are Arrow dictionaries.
    """

    table: ParticleTable
    complete: bool
    row: Ints
    index: Floats | None = None
    stack: Text | None = None
    original_index: Floats | None = None
    original_stack: Text | None = None
    name: Text | None = None
    id: Floats | None = None
    uid: NDArray[np.uint64] | None = None
    micrograph: Text | None = None
    position: Measures | None = None  # in Å for volumes if both tables know them; else as stored
    defocus: Measures | None = None
    quaternion: Floats | None = None
    shift: Floats | None = None
    exact_position: Floats | None = None  # in the unit of the shift
    raw: Floats | None = None  # columns of unknown meaning

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def poses(self) -> Floats | None:
        """The quaternions, if the table has angles. Only repeated names make this read it again."""
        if self.quaternion is not None or self.table.angles is None:
            return self.quaternion
        again = list_particles(Units(self.table.with_own_notices()), None, ["rotation"]).quaternion
        return None if again is None else again[: len(self)]

    def where(self, row: int) -> str:
        return f"row {self.row[row] + 1:,} of {self.table.name}"


def list_particles(
    units: Units,
    other: ParticleTable | None,
    wanted: Sequence[str] = (),
    raw: Sequence[str] = (),
    most: int | None = None,
) -> Listing:
    """Read what can pair a table with the `other`, for about `most` rows.

    `wanted` may add "rotation", "shift" and "position", and `raw` any columns by their labels.
    """
    table = units.table
    needed = [*raw, *(table.shift_labels if "shift" in wanted else ())]
    fields = [x for x in _ONE_SIDED if other and _states(table, x)]
    fields += [x for x in _TWO_SIDED if other and _states(table, x) and _states(other, x)]
    unit = "angstrom" if other and _in_angstrom(table, other) else table.sources.unit("position")
    own_units = Units(table.with_own_notices(), {"position": unit})

    def read(rows: Rows) -> dict[str, Stored]:
        part, poses = _for_pairing(own_units, rows, fields), decode(units, rows, wanted)
        if "rotation" in wanted:
            part["quaternion"] = poses.rotation.in_convention(QUATERNION)
        if "shift" in wanted:
            part["shift"] = poses.shift
        if "position" in wanted:
            part["exact_position"] = poses.position
        if raw:
            part["raw"] = np.transpose([rows.numbers(label) for label in raw])
        return part

    growing, count, complete = defaultdict[str, _Growing](_Growing), 0, True
    for part in table.map(read, needed):
        if most is not None and count >= most:
            complete = False
            break
        for name, values in part.items():
            growing[name].add(values)
        count += len(part["row"])
    if not count:
        raise DataError(f"{table.name} has no particles.")
    whole = {name: growing.pop(name).whole() for name in [*growing]}
    return Listing(table, complete, **{x: v for x, v in whole.items() if not _is_unset(x, v)})


class _Growing:
    """A column that grows chunk by chunk.

    Numbers go into one buffer at once. If their chunks were kept and joined at the end, the
    allocator would hold on to the chunks' memory, and a table would take twice its size.
    """

    def __init__(self) -> None:
        self._numbers = bytearray()
        self._chunks: list[Stored] = []

    def add(self, chunk: Stored) -> None:
        if isinstance(chunk, np.ndarray):
            first = self._chunks[0] if self._chunks else chunk
            self._numbers += chunk.astype(first.dtype, casting="safe", copy=False).tobytes()
            chunk = first[:0].copy()  # for its type and width
        self._chunks.append(chunk)

    def whole(self) -> Stored:
        joined = columns.concatenate(self._chunks)
        if not isinstance(joined, np.ndarray):
            return joined
        return np.frombuffer(self._numbers, joined.dtype).reshape(-1, *joined.shape[1:])


def codes_of(names: Text) -> Ints:
    """Return each row's place in a dictionary of names."""
    return columns.array_of(names.indices, np.int32)


def base_name(path: str) -> str:
    """Drop a file's folder, its extensions, and the uids that cryoSPARC puts before its name."""
    return re.sub(r"^(.*[/\\])?(\d{15,}_)*|(\.[a-zA-Z]+)*(:\w+)?$", "", path)


def _for_pairing(units: Units, rows: Rows, fields: Sequence[str]) -> dict[str, Stored]:
    particles = decode(units, rows, fields)
    defocus = particles.defocus_u
    part = {x: particles.field(x) for x in ("index", "stack", "name", "id", "uid", "micrograph")}
    if particles.original_image is not None:
        part["original_index"], part["original_stack"] = split_images(particles.original_image)
    with np.errstate(over="ignore"):
        part["defocus"] = None if defocus is None else defocus[:, None].astype(np.float32)
        if particles.position is not None:
            part["position"] = particles.position[:, : units.table.dimensions].astype("f4")
    for name in ("stack", "original_stack", "micrograph"):
        part[name] = None if part.get(name) is None else part[name].dictionary_encode()
    return {"row": particles.row} | {name: x for name, x in part.items() if x is not None}


def _states(table: ParticleTable, field: str) -> bool:
    """Tell whether the table's own columns give a field. What the user filled in is no evidence."""
    behind = table.sources.columns_behind(field)
    return table.sources.has(field) and any(not source.rule.implied for source in behind)


def _in_angstrom(*tables: ParticleTable) -> bool:
    """Tell whether positions are compared in Å. Picks are not, as each binning changes their Å."""
    return all(table.has_volumes and table.sources.knows_angstrom("position") for table in tables)


def _is_unset(name: str, values: Any) -> bool:
    """Tell the zeros and empty names that programs write for what they do not know."""
    if name in ("position", "defocus"):
        return not np.nan_to_num(values, posinf=0, neginf=0).any()
    if name in ("stack", "original_stack", "micrograph"):
        return bool(values.dictionary[:2].to_pylist() == [""])
    return False
