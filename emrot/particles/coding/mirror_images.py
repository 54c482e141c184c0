"""What changes beside the poses when the images are mirrored: the CTF and the optics."""

from fnmatch import fnmatch

import numpy as np

from emrot.errors import DataError, listing
from emrot.parsing import normalise_label, vector_name
from emrot.particles.opening.table import ParticleTable
from emrot.particles.recognising.labels import Labels
from emrot.presets import components
from emrot.streaming import Columns, Computed, Edit, Mask, Rows, Table, columns

# A list of zeros, as RELION writes its Zernike terms.
_ZEROS = r"^[\[\]0.,+\-eE\s]*$"


class MirroredImages:
    """The images of a table, with `axis` negated through their centre."""

    def __init__(self, table: ParticleTable, axis: str) -> None:
        if table.has_volumes:
            raise DataError(
                f"`--mirror-images` is for images, but {table.name} holds volumes. If the "
                "tomograms were mirrored in z, the map was too: say so with `--mirror`."
            )
        if table.angles and not all(table.angles.labels):
            raise DataError(
                f"{table.name} has only some of a pose's angles, as a 2D alignment does, and those "
                "cannot undo a mirror. Align the mirrored images again."
            )
        self._table, self._axis = table, axis
        self._used = {*table.angle_labels, *table.shift_labels}
        self.other_edits: dict[Table, Edit] = {}
        if table.optics:
            self.other_edits[table.optics.block] = Edit(self._edit_optics)

    def particle_columns(self, rows: Rows) -> Columns:
        """Return the particles' new columns, apart from poses and priors."""
        table = self._table
        picks = table.sources.labels_of(components("position")[:2])
        if any(_is_set(rows, label).any() for label in picks):
            table.notices.add(
                "The pick coordinates are not changed. If the micrographs were mirrored too, the "
                "picks no longer lie on their particles."
            )
        return self._mirrored(rows, table.block, table.labels)

    def _edit_optics(self, rows: Rows) -> tuple[Rows, Columns]:
        optics = self._table.optics
        assert optics
        rows.check()
        return rows, self._mirrored(rows, optics.block, optics.labels)

    def _mirrored(self, rows: Rows, block: Table, labels: Labels) -> Columns:
        """Return the columns that change sign, and give notice of those that cannot follow."""
        layout = self._table.layout
        for what, patterns in layout.stale_if_mirrored.items():
            stale = [
                label
                for label in block.labels
                if label not in self._used
                and any(fnmatch(normalise_label(label), x.lower()) for x in patterns)
            ]
            if any(_is_set(rows, label).any() for label in stale):
                names = listing(dict.fromkeys(map(vector_name, stale)))
                self._table.notices.add(
                    f"Not changed, and no longer right for the mirrored images: {names}. "
                    f"Determine {what} again."
                )
        # Each column is reflected about the stored value that means 0.
        zeros = dict.fromkeys(layout.negated_if_mirrored.get(self._axis, ()), 0.0)
        zeros |= {r.label: -r.offset / r.scale for r in layout.fields.get("defocus_angle", ())}
        values: Columns = {}
        for name, zero in zeros.items():
            if label := labels.find(name):
                old = rows.numbers(label)
                values[label] = Computed(np.where(old == zero, np.nan, 2 * zero - old), None)
        return values


def _is_set(rows: Rows, label: str) -> Mask:
    """Mark the cells that hold anything but zeros."""
    numbers = rows.numbers(label)
    is_set: Mask = numbers != 0
    if np.isnan(numbers).any():
        is_set &= ~columns.matches(rows.text(label), _ZEROS)
    return is_set
