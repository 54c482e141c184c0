"""Give particles, micrographs and filaments the names and numbers that the target can hold."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from emrot.errors import DataError
from emrot.operations.convert.export.file_names import path_for
from emrot.operations.convert.export.plan import MadeUpUid, Rules
from emrot.operations.convert.export.survey import Findings, any_repeat
from emrot.particles import ParticleTable, Units, decode
from emrot.presets import Preset, TableLayout
from emrot.streaming import PathLike

# These tell one particle from another, whichever pose a refinement gives it.
_TELLING = ("stack", "index", "micrograph", "position_x", "position_y", "defocus_u")


def with_stack_name(table: ParticleTable, layout: TableLayout, output: PathLike) -> ParticleTable:
    """Name the stack after the file, where the target needs a name and the table has none."""
    sources = table.sources
    is_wanted = any(layout.rule_for_writing(x, table.has_volumes) for x in ("image", "stack"))
    if not is_wanted or sources.has("stack") or not sources.has("index"):
        return table
    file = table.name if table.document.format else path_for(output, "particles")
    stack = Path(file).name.split(".")[0] + ".mrcs"
    table.notices.add(
        f"{table.name} does not name its stack, so the images are said to be in {stack}. "
        "Give the real name with `--fill stack=NAME`."
    )
    return table.with_given({"stack": stack})


def with_tomogram_name(table: ParticleTable, layout: TableLayout) -> ParticleTable:
    """Name the tomogram after a file that holds just one, where a name is needed and absent."""
    sources, rule = table.sources, layout.rule_for_writing("micrograph", True)
    is_needed = table.tomograms or (rule and not rule.numbered and not layout.one_tomogram)
    is_one = table.layout.one_tomogram and table.document.format and sources.has("position_x")
    if not (is_needed and is_one) or sources.has("micrograph"):
        return table
    name = Path(table.name.removesuffix(".gz")).stem
    remedy = "Give the real name with `--fill micrograph=NAME`."
    if table.tomograms and not table.tomograms.get(name):
        raise DataError(
            f"{table.name} does not name its tomogram, which `--tomograms` needs. {remedy}"
        )
    table.notices.add(
        f"{table.name} does not name its tomogram, so that is taken to be {name}. {remedy}"
    )
    return table.with_given({"micrograph": name})


def questions(table: ParticleTable, layout: TableLayout, rules: Rules) -> list[str]:
    """Return the identities whose values, over the whole table, decide how they are written."""
    has, in_one_stack = table.sources.has, "index" in rules and "stack" not in rules
    tubes = needs_numbers(table, rules, "tube")
    asked = {
        "stack": in_one_stack and has("stack"),
        "index": in_one_stack and has("index") and layout.needs_every_image,
        "micrograph": needs_numbers(table, rules, "micrograph") or (tubes and has("micrograph")),
        "id": "id" in rules and "row" in layout.defaults.values(),
        "tube": tubes,
        "track_length": tubes and "track_length" in rules,
    }
    return [name for name, matters in asked.items() if matters]


def needs_numbers(table: ParticleTable, rules: Rules, name: str) -> bool:
    """Tell whether the input has names where the target holds numbers."""
    own = table.sources.columns.get(name)
    is_number = has_only_numbers(table) if name == "micrograph" else own and own.rule.numbered
    return name in rules and rules[name].numbered and not is_number


def uid_to_make_up(table: ParticleTable, layout: TableLayout, rules: Rules) -> MadeUpUid | None:
    if "uid" in rules or "uid" not in layout.defaults.values():
        return None
    fields = tuple(name for name in _TELLING if name in rules and table.sources.has(name))
    if {*fields} <= {"micrograph"}:
        return MadeUpUid((*fields, "rotation"), with_row=True)
    return MadeUpUid(fields)


def fields_by_row(table: ParticleTable, target: Preset, rules: Rules, found: Findings) -> set[str]:
    """Return the identities that the target cannot hold as they are, and gets as row numbers."""
    several_stacks = len(found.stacks) > 1
    if "index" in rules and "stack" not in rules and (sizes := _unlike_images(table, rules)):
        table.notices.add(
            f"The particles differ in their {sizes}, but {target.title} reads one stack, and no "
            "one stack can hold them. Extract them at one size, or export each size by itself."
        )
    elif several_stacks:
        table.notices.add(
            f"The particles are in several stacks, but {target.title} reads one. Their "
            "positions are now the row numbers: make one stack in this order, for example "
            "with relion_stack_create --i PARTICLES.star --o stack."
        )
    elif found.last_index > found.rows:
        table.notices.add(
            f"These are {found.rows:,} of a stack's {found.last_index:,.0f} or more images, but "
            f"{target.title}'s import needs a row for every image. Make a stack of just these, for "
            "example with relion_stack_create, and export the table that goes with it."
        )
    renumbered = {"index": several_stacks or not table.sources.has("index")}
    renumbered["id"] = any_repeat(found.ids)
    return {name for name in rules if renumbered.get(name)}


def _unlike_images(table: ParticleTable, written: Rules) -> str:
    """Return what keeps the images from one stack: "box", "pixel size", both, or nothing.

    A pixel size that is `written` for each row may differ.
    """
    names = ["box"] if "pixel_size" in written else ["box", "pixel_size"]
    return " and ".join(name.replace("_", " ") for name in names if _varies(table, name))


def _varies(table: ParticleTable, name: str) -> bool:
    """Tell whether the particles have more than one value of a size. 0 stands for none."""
    source = table.sources.columns.get(name)
    if source is None:
        return False
    optics = table.optics if source.in_optics and not source.divisor_label else None
    if optics and len(np.unique(optics.all_numbers(source.label))) == 1:  # with no pass over rows
        return False
    units = Units(table)
    with table.looking_ahead():
        parts = table.map(lambda rows: np.unique(units.column(rows, name, source)))
        sizes = [size for part in parts for size in part if size > 0]
    return bool(sizes) and bool(max(sizes) > min(sizes) * (1 + 1e-4))


def note_image_order(table: ParticleTable, needed_labels: Sequence[str], title: str) -> None:
    """Give notice unless the rows are one stack's images in order, as some targets assume."""
    fields = [name for name in ("index", "stack") if table.sources.columns_behind(name)]
    if not fields:
        return
    stacks, count = set[str](), 0
    for rows in table.chunks(needed_labels):
        found = decode(Units(table), rows, fields)
        if found.stack is not None:
            stacks.update(found.stack.unique()[:2].to_pylist())
        expected = count + 1 + np.arange(len(rows))
        if len(stacks) > 1 or (found.index is not None and (found.index != expected).any()):
            cause = "in several stacks" if len(stacks) > 1 else "not a whole stack in its order"
            table.notices.add(
                f"{title} takes row i for image i, but the particles are {cause}. Give it a table "
                "with just these rows as its particles, or make one stack in this order, for "
                "example with relion_stack_create --i PARTICLES.star --o stack."
            )
            return
        count += len(rows)


def number_micrographs(table: ParticleTable, names: Sequence[str]) -> tuple[dict[str, int], str]:
    """Give each micrograph a number of its own, and say how: TS_01 is 1 if that is unambiguous."""
    known = table.tomograms
    mapped = [
        x.number for name in names if known and (x := known.get(name)) and x.number is not None
    ]
    digits = [re.findall(r"\d+", name) for name in names]
    own = [int(found[0]) for found in digits if len(found) == 1 and len(found[0]) < 6]
    options = {"the number in the map": mapped, "the number in each name": own}
    for how, numbers in options.items():
        if len(set(numbers)) == len(names):
            return dict(zip(names, numbers, strict=True)), how
    return {name: n for n, name in enumerate(names, 1)}, "the order in which the names first appear"


def has_only_numbers(table: ParticleTable) -> bool:
    """Tell whether the table numbers its tomograms, and nothing gives their names."""
    own = table.sources.columns.get("micrograph")
    is_named = table.tomograms or "micrograph" in table.sources.given
    return bool(own and own.rule.numbered and not is_named)


def number_tubes(found: Findings) -> dict[str, int]:
    """Count the filaments from 1 in each micrograph."""
    counts, numbers = Counter[str](), {}
    for tube, (micrograph, _) in found.tubes.items():
        counts[micrograph] += 1
        numbers[tube] = counts[micrograph]
    return numbers
