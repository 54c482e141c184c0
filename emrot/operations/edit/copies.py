"""Tell the copies of a particle apart, because cryoSPARC takes rows with one uid for one."""

from dataclasses import replace

import numpy as np

from emrot.errors import counted
from emrot.particles import ParticleTable, Units
from emrot.particles.coding.decode import decode, read
from emrot.particles.uids import are_made_up, hashed, made_up_uids
from emrot.streaming import Columns, Edit, Rows


def with_own_uids(edit: Edit, table: ParticleTable, original: int) -> Edit:
    """Give the copies that an edit makes new uids, or else say which numbers they share.

    Of each particle's copies, the one at the place `original` keeps the old uid.
    """
    if ids := table.sources.labels_of(["id"]):
        table.notices.add(f"The mates of a particle share its {ids[0]}.")
    if not table.sources.has("uid"):
        return edit
    with table.looking_ahead():
        every = np.concatenate(
            [np.zeros(0, np.uint64), *(x.field("uid") for x in read(table, "uid"))]
        )
    if repeats := len(every) - len(np.unique(every)):
        table.notices.add(
            f"{table.name} repeats a uid in {counted(repeats, 'row')}, so the mates' uids repeat "
            "too. Expand a table in which each row has its own."
        )
    # The whole table goes into each uid, or a second expansion would make the first one's again.
    of_table = hashed([every]).sum(keepdims=True)
    make = made_up_uids if len(every) and are_made_up(every) else hashed
    label, source = table.sources.columns["uid"].label, table.layout.source_uid
    added = [source] if source and source not in table.labels else []

    def work(chunk: Rows) -> tuple[Rows, Columns]:
        rows, values = edit.work(chunk)
        old = decode(Units(table), rows, ["uid"]).field("uid")
        copy = np.arange(len(rows)) - np.searchsorted(rows.index, rows.index)
        new = np.where(copy == original, old, make([old, copy, of_table]))
        return rows, values | {label: new} | dict.fromkeys(added, old)

    return replace(edit, work=work, added=[*edit.added, *added])
