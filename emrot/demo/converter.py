"""The requests of the Convert tab that take typed values: lists, pasted lines and peaks."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from flask import Blueprint, request

from emrot.crystal import Cell, CrystalChange, crystal_change, crystal_symmetry
from emrot.crystal.cell_files import CRYST1_LINE
from emrot.demo.form import FieldError, exactly, field, notices, preset_in, text_of
from emrot.demo.scene import cell_caption, cell_scene
from emrot.errors import DataError, UsageError, counted
from emrot.presets import Preset, resolve
from emrot.rotations import Floats
from emrot.values.arrays import to_matrix
from emrot.values.equivalents import RotationList, list_rotations
from emrot.values.lists import (
    change_for_list,
    format_list,
    format_rows,
    has_phaser_lines,
    parse_rows,
)
from emrot.values.matrices import as_text

if TYPE_CHECKING:
    import pandas as pd

routes = Blueprint("converter", __name__)

LONGEST_LIST = 4 << 20  # as matrices, its shortest lines still come to less than an upload
LIST_TOO_LONG = f"That is over {LONGEST_LIST >> 20} MB: use the command 'emrot angles'."
_MOST_MATES = 200_000
_MOST_SHOWN = 300
_MOST_PEAKS = 10_000
_TRANSLATION = re.compile(r"(?i)\b(FRAC|ORTH)")


def crystal_arguments() -> dict[str, Any]:
    """Return the keywords that describe the crystal, checked field by field."""
    codes = {key: request.form.get(key, 1, type=int) for key in ("ncode_in", "ncode_out")}
    with field("cell") as text:
        if not text:
            if text_of("spacegroup") or {*codes.values()} != {1}:
                raise UsageError("A space group or an NCODE needs the unit cell.")
            return {}
        cell = Cell.from_text(text, "The cell")
    arguments: dict[str, Any] = {"cell": cell.parameters, **codes}
    if text_of("sides") and codes["ncode_in"] != codes["ncode_out"]:
        arguments["sides"] = text_of("sides")
    with field("spacegroup") as name:
        spacegroup = name or cell.spacegroup
        arguments["spacegroup"] = spacegroup if spacegroup else None
        crystal_change(**arguments)
    return arguments


def listed_rows(name: str, preset: Preset) -> Floats:
    """Read the rotations in a box of text. A CRYST1 line among them is for the Cell field."""
    with field(name):
        text = request.form.get(name, "")
        if len(text) > LONGEST_LIST:
            raise DataError(LIST_TOO_LONG)
        return parse_rows(CRYST1_LINE.sub("", text), preset.convention)


def _change(needs_group: bool) -> CrystalChange | None:
    arguments = crystal_arguments()
    if needs_group:
        with field("spacegroup" if arguments else "cell"):
            return crystal_symmetry(arguments.pop("cell", None), **arguments)
    return crystal_change(**arguments)


@routes.post("/list")
def convert_list() -> dict[str, Any]:
    """Convert typed or pasted values."""
    source, target = preset_in("source"), preset_in("target")
    self_rotation = bool(text_of("self_rotation"))
    both = bool(text_of("both_solutions"))
    with notices() as notes:
        change = _change(needs_group=self_rotation)
        rows = listed_rows("list", source)
        if change and not self_rotation:
            change = change_for_list(change, text_of("list"), source)
        with field("list"):
            _check_count(rows, change, self_rotation)
            listed = list_rotations(
                rows, source, target, change, self_rotation, both_solutions=both
            )
        mates = None if self_rotation else _mates_scene(to_matrix(rows[0], source), change)
    notes = [*listed.notes, *dict.fromkeys(notes)]
    cells = []
    if change:
        notes.insert(0, change.description)
        for code in (change.ncode_in, change.ncode_out):
            cells.append(cell_scene(change.cell, code) | {"caption": cell_caption(code)})
    if len(listed.values) > _MOST_SHOWN:
        notes.append(f"Copy and Download give all {len(listed.values):,} rows.")
    return {
        "text": format_list(listed.values, target.convention, remarks=listed.remarks),
        "note": " ".join(notes),
        "rows": _shown_rows(listed, None if change else rows, source, target),
        "only": exactly(rows[0]) if len(rows) == 1 else None,
        "spacegroup": change.group.entry.hm if change and change.group else "",
        "cells": cells,
        "mates": mates,
    }


def _check_count(rows: Floats, change: CrystalChange | None, self_rotation: bool) -> None:
    each = len(change.left) if change else 0
    if change and change.group and self_rotation:
        each = 2 * len(change.group.laue_rotations) ** 2
    if len(rows) * each > _MOST_MATES:
        raise DataError(f"That is over {_MOST_MATES:,} mates: use the command 'emrot angles'.")


def _shown_rows(
    listed: RotationList, typed: Floats | None, source: Preset, target: Preset
) -> list[dict[str, Any]]:
    """Describe the first rows, each with the Demo's "input" that gives it: as `typed`, if any."""
    values = listed.values[:_MOST_SHOWN]
    each = 2 if listed.solutions else 1
    if typed is None:
        inputs = target.convention.convert(values, source.convention, exact=True)
    else:
        inputs = typed[:_MOST_SHOWN].repeat(each, axis=0)
    remarks = listed.remarks
    return [
        {
            "number": row // each + 1,
            "values": line.split(),
            "remark": remarks[row] if remarks else "",
            "input": exactly(inputs[row]),
            "second": row % each == 1,
        }
        for row, line in enumerate(format_rows(values, target.convention))
    ]


def _mates_scene(matrix: Floats, change: CrystalChange | None) -> dict[str, Any] | None:
    """Draw one rotation's mates in the output's cell, where the operators put them."""
    if not change or not change.group:
        return None
    # The rotation says nothing about the place, so take one where the copies are easy to see.
    tried = np.random.default_rng(0).uniform(0.1, 0.9, (300, 3))
    turns, shifts = change.operators[:, :, :3], change.operators[:, :, 3]
    places = (np.einsum("oij,pj->poi", turns, tried) + shifts) % 1
    apart = np.linalg.norm(places[:, :, None] - places[:, None], axis=-1) + np.eye(len(turns))
    room = np.minimum(apart.min(axis=(1, 2)), 3 * np.minimum(places, 1 - places).min(axis=(1, 2)))
    scene = cell_scene(change.cell, change.ncode_out, places[room.argmax()], change.apply(matrix))
    mates = counted(len(turns), "orientation")
    return scene | {"caption": f"{change.group.name}: {mates}, numbered as the result's rows"}


@routes.post("/swap")
def swap_list() -> dict[str, Any]:
    """Return the list as the next input, with no equivalents, and the sides that lead back."""
    source, target = preset_in("source"), preset_in("target")
    with notices():
        change = _change(needs_group=False)
        rows = listed_rows("list", source)
        if change:
            change = replace(change_for_list(change, text_of("list"), source), group=None)
        with field("list"):
            values = list_rotations(rows, source, target, change).values
    # With the six decimals that are shown, 30 would come back as 29.999999.
    lines = [" ".join(as_text(row, 10)) for row in values]
    sides = change.sides if change and change.changes_frame and change.sides else text_of("sides")
    return {"list": "\n".join([f"# {' '.join(target.names)}", *lines]), "sides": sides}


@routes.post("/paste")
def paste() -> dict[str, Any]:
    """Sort pasted text into the page's controls. Only the Demo's `field` takes its values."""
    source = preset_in("source")
    text = text_of("text")
    place = text_of("field")
    answer: dict[str, Any] = {"controls": {}}
    with notices() as notes:
        try:
            if CRYST1_LINE.search(text):
                with field("text"):
                    cell = Cell.from_text(text)
                numbers = " ".join(as_text(np.array(cell.parameters)))
                answer["controls"] = {"cell": numbers, "spacegroup": cell.spacegroup}
                notes.append(f"The crystal under Convert is now {numbers} {cell.spacegroup}.")
            if has_phaser_lines(text) and source.name != "phaser":
                source = resolve("phaser")
                answer["source"] = "phaser"
                notes.append("That is Phaser's output, so the Input is now Phaser.")
            if place == "values" and CRYST1_LINE.sub("", text).strip():
                rows = listed_rows("text", source)
                answer["values"] = exactly(rows[0])
                if len(rows) > 1:
                    notes.append(f"This is the first of {len(rows):,}. Convert takes whole lists.")
                if has_phaser_lines(text) and _TRANSLATION.search(text):
                    notes.append("To move a model by its translation too, paste it under Convert.")
        except FieldError as error:
            raise FieldError(place, error.args[1]) from None
    return answer | {"note": " ".join(notes)}


@routes.post("/peaks")
def compare_peaks() -> dict[str, Any]:
    """Pair the list's peaks with others, which are in the output's convention and frame."""
    from emrot.operations.compare import compare_tables

    change = _change(needs_group=True)
    assert change
    assert change.group
    # The two lists meet in the frame of NCODE 1, by way of the output's.
    source = preset_in("source")
    both_lists = f"{text_of('list')}\n{text_of('others')}"
    with notices() as notes:
        in_output = replace(change_for_list(change, both_lists, source), group=None)
        to_standard = replace(in_output, ncode_in=change.ncode_out, ncode_out=1)
        first = in_output.apply(_peaks("list", source))[:, 0]
        second = _peaks("others", preset_in("target"))
        with field("peaks"):
            comparison = compare_tables(
                *(_matrix_table(to_standard.apply(peaks)) for peaks in (first, second)),
                source="matrix",
                source_b="matrix",
                cell=change.cell,
                spacegroup=change.group.name,
            )
    pairs = comparison.particles[["row_a", "row_b", "degrees", "operator"]].to_numpy()
    lines = [f"{a:4}  {b:7}  {degrees:7.2f}  {operator}" for a, b, degrees, operator in pairs]
    if change.changes_frame:
        lines.append(in_output.description)
    return {"summary": "\n".join(["peak  nearest  degrees  operator", *lines, *notes])}


def _peaks(name: str, preset: Preset) -> Floats:
    rows = listed_rows(name, preset)
    if len(rows) > _MOST_PEAKS:
        raise FieldError(name, f"For over {_MOST_PEAKS:,} peaks, use the command 'emrot compare'.")
    return to_matrix(rows, preset)


def _matrix_table(matrices: Floats) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(matrices.reshape(-1, 9), columns=list(resolve("matrix").labels))
