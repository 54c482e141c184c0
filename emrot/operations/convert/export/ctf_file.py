"""An export to a program that keeps the CTF in a second file, and knows images only by row."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from emrot.errors import DataError, UsageError
from emrot.formats.extensions import check_extension
from emrot.formats.pkl import write_pkl
from emrot.operations.destination import Destination
from emrot.particles import ParticleTable, Units
from emrot.particles.coding.decode import decode
from emrot.presets import TableLayout
from emrot.streaming import PathLike
from emrot.streaming.output import open_output


def layout_to_write(table: ParticleTable, layout: TableLayout, with_ctf: bool) -> TableLayout:
    """Return the layout with the columns for this table, and with or without its CTF file."""
    if table.has_volumes:
        layout = replace(layout, columns=(*layout.columns, *layout.columns_3d))
    labels = {name: layout.fields[name][0].label for name in layout.ctf_file}
    if not with_ctf:
        return replace(layout, fields={x: r for x, r in layout.fields.items() if x not in labels})
    needed = [name for name, label in labels.items() if label not in layout.defaults]
    if lacking := [name for name in needed if not table.sources.has(name)]:
        remedy = "`--angpix`" if lacking[0] == "pixel_size" else f"`--fill {lacking[0]}=VALUE`"
        raise DataError(
            f"{table.name} does not state {', '.join(lacking)}, which `--out-ctf` needs. Give the "
            f"real values, as with {remedy}."
        )
    return replace(layout, columns=(*layout.columns, *labels.values()))


@contextmanager
def with_ctf_file(destination: Destination, path: PathLike | None) -> Iterator[Destination]:
    """Yield a destination that writes the CTF to `path` too. Both files appear, or neither."""
    if path is None:
        yield destination
        return
    check_extension(path, "the CTF", destination.format.extensions)
    if Path(path).resolve() == Path(destination.path).resolve():
        raise UsageError(f"`--out-ctf` needs another name than the poses' {destination.path}.")
    with open_output(path, destination.overwrite) as stream:
        write = partial(write_pkl, ctf_stream=stream)
        yield replace(destination, format=replace(destination.format, write=write))


def note_image_order(table: ParticleTable, needed_labels: Sequence[str], title: str) -> None:
    """Say so unless the rows are the images of one stack, in order from its first."""
    fields = [name for name in ("index", "stack") if table.sources.columns_behind(name)]
    stacks, count, cause = set[str](), 0, ""
    for chunk in table.block.chunks() if fields else ():
        rows = table.reject_bad_rows(chunk, needed_labels)
        identity = decode(Units(table), rows, fields).identity
        stacks.update(() if identity.stack is None else identity.stack.unique()[:2].to_pylist())
        expected = count + 1 + np.arange(len(rows))
        if len(stacks) > 1 or (identity.index is not None and (identity.index != expected).any()):
            cause = "in several stacks" if len(stacks) > 1 else "not a whole stack in its order"
            break
        count += len(rows)
    if cause:
        table.notices.add(
            f"{title} takes row i for image i, but the particles are {cause}. Give it a table "
            "with just these rows as its particles, or make one stack in this order, for example "
            "with relion_stack_create --i PARTICLES.star --o stack."
        )
