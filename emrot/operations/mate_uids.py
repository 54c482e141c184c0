"""Give symmetry mates uids of their own, because cryoSPARC takes rows with one uid for one."""

from dataclasses import replace

import numpy as np

from emrot.errors import counted
from emrot.particles import ParticleTable, Units
from emrot.particles.coding.decode import decode
from emrot.particles.uids import Uids, are_made_up, hashed, made_up_uids
from emrot.streaming import Edit, Rows
from emrot.streaming.columns import Columns


def with_mate_uids(edit: Edit, table: ParticleTable, unchanged: int) -> Edit:
    """Add new uids to an expansion. Each particle's mate number `unchanged` keeps the old one."""

    def uids_of(rows: Rows) -> Uids:
        uids = decode(Units(table), rows, ["uid"]).identity.uid
        assert uids is not None
        return uids

    parts = table.block.map(lambda chunk: uids_of(table.reject_bad_rows(chunk)), edit.growth)
    every = np.concatenate([np.zeros(0, np.uint64), *parts])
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
        old, mate = uids_of(rows), np.arange(len(rows)) % edit.growth
        new = np.where(mate == unchanged, old, make([old, mate, of_table]))
        return rows, values | {label: new} | dict.fromkeys(added, old)

    return replace(edit, work=work, added=[*edit.added, *added])
