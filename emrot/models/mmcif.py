"""mmCIF files, streamed through the STAR scanner so that every other value stays as it is."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from typing import BinaryIO, NamedTuple

import numpy as np

from emrot.crystal.cell_files import CELL_ITEMS, GROUP_ITEMS, Stated
from emrot.errors import DataError
from emrot.formats import star
from emrot.formats.star.outline import find_tables
from emrot.formats.star.writer import quote
from emrot.models import cif_crystal
from emrot.models.cif_crystal import SCALE_ITEMS, operator_items
from emrot.models.lattice import Crystal, own_scale
from emrot.models.motion import DEVIATIONS, FULL, OLD_CODES, SYMMETRIC, Motion, Tally
from emrot.parsing import parse_number
from emrot.rotations import Floats
from emrot.streaming import Columns, Computed, Edit, Mask, Rows, Source, Table, columns


class _Rule(NamedTuple):
    """Items that change together, by a method of `Motion`."""

    items: list[str]
    method: Callable[[Motion, Floats], Floats]
    decimals: int  # at least
    counts: str = ""  # what the summary calls a row, if it counts them


def _tensor(prefix: str, order: Sequence[str] = SYMMETRIC) -> list[str]:
    """Return the items of a tensor, such as ``u[1][2]``, in the order of its elements."""
    return [f"{prefix}[{ij[0]}][{ij[1]}]" for ij in order]


_POSITION = [f"atom_site.cartn_{axis}" for axis in "xyz"]
_FRACTIONS = [f"atom_site.fract_{axis}" for axis in "xyz"]
_ASSEMBLY = operator_items("pdbx_struct_oper_list.")
_ADPS = ("atom_site_anisotrop.u", "atom_site_anisotrop.b", "atom_site.aniso_u", "atom_site.aniso_b")
_RULES = [
    _Rule(_POSITION, Motion.points, 3, "atom"),
    *(_Rule(_tensor(prefix), Motion.tensors, 4, "ADP") for prefix in _ADPS),
    _Rule([f"pdbx_refine_tls.origin_{axis}" for axis in "xyz"], Motion.points, 4, "TLS group"),
    _Rule(_tensor("pdbx_refine_tls.t"), Motion.tensors, 4),
    _Rule(_tensor("pdbx_refine_tls.l"), Motion.tensors, 4),
    _Rule(_tensor("pdbx_refine_tls.s", FULL), Motion.tensors, 4),
    _Rule(operator_items("struct_ncs_oper."), Motion.operators, 6, "NCS operator"),
    _Rule(_ASSEMBLY, Motion.operators, 6, "assembly operator"),
]
_DEVIATIONS = [
    _Rule([f"{item}_esd" for item in rule.items], Motion.deviations, rule.decimals)
    for rule in _RULES
    if rule.method is not Motion.operators
]
_SYMMETRY_CODES = (
    "struct_conn.ptnr1_symmetry",
    "struct_conn.ptnr2_symmetry",
    "pdbx_struct_oper_list.name",
)
_WITH_DEVIATION = re.compile(r"([^(]+)\(\d+\)(.*)")  # as in 10.000(5)


class CifModel:
    """An atomic model in mmCIF, which is moved while it is copied."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.tables = find_tables(source)
        self._labels = {table: {x.lower(): x for x in table.labels} for table in self.tables}
        self._sites = list(self._having(_POSITION))
        if not any(len(rows) for table, _ in self._sites for rows in _first_chunk(table)):
            raise DataError(f"{source.name} has no atoms: it is not a PDB or mmCIF model.")

    def centroid(self) -> Floats:
        """Return the mean position of the atoms, in Å."""
        total, count = np.zeros(3), 0
        for table, labels in self._sites:
            for rows in table.chunks():
                total += _numbers(rows, labels, needed=True).sum(axis=0)
                count += len(rows)
        return total / count

    def cell(self) -> Stated | None:
        """Return the six parameters of the unit cell and the group, if the file states them."""
        parameters = self._first_numbers(CELL_ITEMS)
        names = (name for item in GROUP_ITEMS for name in self._texts(item) if name not in "?.")
        return None if parameters is None else (tuple(parameters.tolist()), next(names, ""))

    def scale(self) -> Floats | None:
        """Return the 3×4 matrix that makes coordinates fractional, if the file states it."""
        numbers = self._first_numbers(SCALE_ITEMS)
        return None if numbers is None else numbers.reshape(3, 4)

    def write(self, stream: BinaryIO, motion: Motion, crystal: Crystal | None) -> Tally:
        """Write the moved model, in a new crystal if one is given, and count what was moved."""
        labels = (label for table in self.tables for label in table.labels)
        if not crystal or not any(map(cif_crystal.LIST_ITEM.match, labels)):
            return self._write(stream, motion, crystal)
        buffer = io.BytesIO()
        moved = self._write(buffer, motion, crystal)
        stream.write(cif_crystal.with_operator_lists(self.source.name, buffer.getvalue(), crystal))
        return moved

    def _write(self, stream: BinaryIO, motion: Motion, crystal: Crystal | None) -> Tally:
        settings = cif_crystal.crystal_items(crystal) if crystal else {}
        counts: list[tuple[str, int]] = []  # appended to from threads
        edits = {}
        for table in self.tables:
            if edit := self._edit(table, motion, crystal, settings, counts):
                edits[table] = edit
        needed = [*CELL_ITEMS, GROUP_ITEMS[0]] if crystal else []
        if crystal and crystal.ncode != 1:
            needed += SCALE_ITEMS
        lacking = [item for item in needed if not any(self._having([item]))]
        added = "".join(f"_{item} {quote(settings[item])}\n" for item in lacking)
        star.rewrite(self.source, self.tables, stream, edits, {self._sites[0][0]: added.encode()})
        codes = (code for item in _SYMMETRY_CODES for code in self._texts(item))
        if crystal and any(re.fullmatch(r"(?!1_555)\d+_\d{3}", code) for code in codes):
            self.source.notices.add(OLD_CODES)
        moved = Tally()
        for kind, count in counts:
            moved[kind] += count
        return moved

    def _texts(self, item: str) -> Iterator[str]:
        for table, (label,) in self._having([item]):
            for rows in table.chunks():
                yield from rows.text(label).to_pylist()

    def _first_numbers(self, items: Sequence[str]) -> Floats | None:
        """Return the first value of each item, wherever it stands, if all are numbers."""
        numbers = np.array([_number(next(self._texts(item), "")) for item in items])
        return numbers if (np.abs(numbers) < 1e9).all() else None

    def _having(self, items: Sequence[str]) -> Iterator[tuple[Table, list[str]]]:
        """Yield each table that has all the items, with its own spelling of their labels."""
        for table, labels in self._labels.items():
            if all(item.lower() in labels for item in items):
                yield table, [labels[item.lower()] for item in items]

    def _edit(
        self,
        table: Table,
        motion: Motion,
        crystal: Crystal | None,
        settings: dict[str, str],
        counts: list[tuple[str, int]],
    ) -> Edit | None:
        """Return the edit that moves a table's items and sets `settings`, if it has any of them."""
        known = self._labels[table]
        texts = {known[x.lower()]: text for x, text in settings.items() if x.lower() in known}
        rules = list(self._rules_for(table, motion))
        fractions = self._fractions_for(table, crystal)

        def work(rows: Rows) -> tuple[Rows, Columns]:
            values: Columns = {x: columns.repeated(text, len(rows)) for x, text in texts.items()}
            for rule, labels, decimals in rules:
                old = _numbers(rows, labels, needed=rule.items is _POSITION)
                # A row with an unknown value (? or .) stays whole.
                old[np.isnan(old).any(axis=1)] = np.nan
                new = rule.method(motion, old)
                is_known = np.isfinite(old[:, 0])
                if rule.items is _ASSEMBLY:
                    frames = self._changes_frame(table, rows) & is_known
                    new[frames] = motion.frame_changes(old[frames])
                    is_known = is_known & ~frames
                    counts.append(("frame operator", int(frames.sum())))
                elif rule.items is _POSITION and fractions:
                    values |= fractions(new)
                if rule.counts:
                    counts.append((rule.counts, int(is_known.sum())))
                new[np.abs(new - old) < 1e-11] = np.nan
                self._note_deviations(rule, rows, labels, new)
                values |= {x: Computed(v, decimals) for x, v in zip(labels, new.T, strict=True)}
            return rows, values

        return Edit(work) if rules or texts else None

    def _rules_for(self, table: Table, motion: Motion) -> Iterator[tuple[_Rule, list[str], int]]:
        """Yield each rule that applies to a table, with the labels and decimals that it has."""
        known = self._labels[table]
        rules = _RULES + _DEVIATIONS if motion.turns else _RULES
        for rule in rules:
            labels = [known[item] for item in rule.items if item in known]
            if len(labels) == len(rule.items):
                yield rule, labels, _decimals(table, labels, rule.decimals)
            elif labels:
                self.source.notices.add(f"_{labels[0]} and its kin are incomplete, and stay.")

    def _fractions_for(
        self, table: Table, crystal: Crystal | None
    ) -> Callable[[Floats], Columns] | None:
        """Return what gives a table's fractional coordinates from its new Cartesian ones."""
        labels = [self._labels[table].get(item, "") for item in _FRACTIONS]
        if not all(labels):
            return None
        scale = crystal.scale if crystal else own_scale(self)
        decimals = _decimals(table, labels, 6)
        if scale is None:
            self.source.notices.add(
                f"{self.source.name} has no cell, so its fractional coordinates are now unknown."
            )
            return lambda points: dict.fromkeys(labels, columns.repeated("?", len(points)))
        return lambda points: {
            label: Computed(points @ row[:3] + row[3], decimals)
            for label, row in zip(labels, scale, strict=True)
        }

    def _changes_frame(self, table: Table, rows: Rows) -> Mask:
        """Mark the operators that lead to a fixed frame, such as that of the point group.

        One that an assembly follows with further operators must move like a copy, as they do.
        """
        labels = [self._labels[table].get(f"pdbx_struct_oper_list.{x}") for x in ("id", "type")]
        ids, kinds = (rows.text(x).to_pylist() if x else [""] * len(rows) for x in labels)
        products = self._texts("pdbx_struct_assembly_gen.oper_expression")
        inner = {name for text in products for name in re.findall(r"\w+", text.partition(")")[2])}
        pairs = zip(ids, kinds, strict=True)
        marks = [kind.lower().startswith("transform to") and x not in inner for x, kind in pairs]
        return np.array(marks, bool)

    def _note_deviations(self, rule: _Rule, rows: Rows, labels: list[str], new: Floats) -> None:
        changed = np.isfinite(new)
        if rule.method is Motion.deviations and changed.any():
            self.source.notices.add(DEVIATIONS)
        elif (changed & np.isnan([rows.numbers(label) for label in labels]).T).any():
            self.source.notices.add(
                "A value that moves loses the standard deviation in its brackets, as in 10.000(5)."
            )


def _number(text: str) -> float:
    return parse_number(_WITH_DEVIATION.sub(r"\1\2", text))


def _first_chunk(table: Table) -> list[Rows]:
    return list(islice(table.chunks(growth=16), 1))


def _numbers(rows: Rows, labels: Sequence[str], needed: bool = False) -> Floats:
    """Return columns as numbers. A cell that is none becomes NaN, or an error if `needed`."""
    rows.check()
    values = np.array([rows.numbers(label) for label in labels]).T
    for column in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
        text = rows.text(labels[column])
        for row in np.flatnonzero(columns.matches(text, r"\(")):
            values[row, column] = _number(text[row].as_py())
    values[~(np.abs(values) < 1e9)] = np.nan
    if needed and np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        cell = rows.text(labels[column])[row].as_py()
        raise rows.error(row, f"{cell[:40]!r} is not a number", labels[column])
    return values


def _decimals(table: Table, labels: Sequence[str], least: int) -> int:
    """Return the decimals that the first rows have, so that they are kept: `least` to 10."""
    decimals = least
    for rows, label in product(_first_chunk(table), labels):
        for cell in rows.text(label)[:50].to_pylist():
            decimals = max(decimals, len(cell.partition(".")[2].partition("(")[0]))
    return min(decimals, 10)
