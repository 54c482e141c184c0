"""Watch the columns that an export leaves behind: which hold anything, and which matter."""

from fnmatch import fnmatchcase

import numpy as np

from emrot.errors import listing
from emrot.operations.convert.export.plan import ExportPlan
from emrot.parsing import vector_name
from emrot.streaming import Rows, columns


class Losses:
    """What the lost columns hold. Each is read only until it shows a value, so most are cheap."""

    def __init__(self, plan: ExportPlan) -> None:
        self._plan, self._matters = plan, _labels_that_matter(plan)
        self._neutral = set(self._matters)
        self.zeros = set(plan.lost_labels)  # those that have held nothing else so far

    def look_at(self, rows: Rows) -> None:
        """Take in a chunk. This may be called from several threads."""
        rows.parse(x for x in [*self.zeros] if x in self._plan.table.block.labels)
        self.zeros.difference_update([x for x in [*self.zeros] if self._numbers(rows, x).any()])
        self._neutral.difference_update([x for x in [*self._neutral] if self._is_used(rows, x)])

    def give_notice(self) -> None:
        """Once all rows are seen, name the lost values that would change a reconstruction."""
        names: dict[str, dict[str, None]] = {}
        for label, what in self._matters.items():
            if label not in self._neutral:
                names.setdefault(what, {})[vector_name(label)] = None
        if names:
            kinds = "; ".join(f"{what} ({listing(labels)})" for what, labels in names.items())
            self._plan.table.notices.add(
                "These values change the reconstruction, and do not reach "
                f"{self._plan.target.title} in this format: {kinds}. Refine them again there "
                "before you trust the map."
            )

    def _numbers(self, rows: Rows, label: str) -> columns.Floats:
        table = self._plan.table
        if label not in table.block.labels and table.optics:  # every group, with no row's lookup
            return table.optics.all_numbers(label)
        return rows.numbers(label)

    def _is_used(self, rows: Rows, label: str) -> bool:
        """Tell whether a value is not the neutral one, which is 0 by default."""
        table = self._plan.table
        in_optics = label not in table.block.labels
        numbers = table.numbers(rows, label, in_optics)
        in_use = np.abs(numbers - float(table.layout.defaults.get(label, 0))) > 1e-9
        if np.isnan(numbers).any():  # a list, such as [0,0.3,0]
            in_use |= columns.matches(columns.as_text(table.cells(rows, label, in_optics)), "[1-9]")
        return bool(in_use.any())


def _labels_that_matter(plan: ExportPlan) -> dict[str, str]:
    """Return the lost columns that matter, each with what it is. A target with no CTF has none."""
    if "defocus_u" not in plan.layout.fields:
        return {}
    return {
        label: what
        for what, patterns in plan.table.layout.matters.items()
        for label in plan.lost_labels
        if any(fnmatchcase(label.lower(), pattern.lower()) for pattern in patterns)
    }
