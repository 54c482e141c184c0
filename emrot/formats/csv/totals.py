"""Find the rows of totals or means that a spreadsheet puts under a table."""

import copy
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from emrot.errors import counted
from emrot.formats.csv.sniff import Record, cell_number, split_records
from emrot.streaming import Floats, Mask, Rows
from emrot.streaming.text import TextTable

_WORD = re.compile(
    r"(?i)(grand |sub|column )?(totals?|sums?|means?|averages?|avg|median|std|st\.? ?dev|sd|min|max"
    r"|minimum|maximum|count|summe|gesamt|mittelwert|somme|moyenne|suma|promedio|totale|Σ|合计)"
    r"([.:]? .*|[.:]?)"
)
_WINDOW = 32 << 10
_MOST_SUMMARIES = 8
# Among fewer rows, as in 10 20 30, one is too easily the sum or the mean of the others.
_ENOUGH_ROWS = 3


def end_of_rows(table: TextTable, separator: bytes) -> int:
    """Return where a table's own rows end. Totals below them get a notice, and are only copied."""
    last = _last_records(table, separator)
    if not last:
        return table.stop
    sample = _sample(table, separator, last[0].start) + last
    totals = _named_totals(last, sample)
    rows = last[: len(last) - len(totals)]
    for count in (2, 1):
        if len(rows) > count and _are_totals(table, rows[-count:], sample):
            totals = rows[-count:] + totals
            break
    if not totals:
        return table.stop
    source = table.source
    source.notices.add(
        f"{source.name}: the last {counted(len(totals), 'line')}, from line "
        f"{source.line_number(totals[0].start)}, {'is' if len(totals) == 1 else 'are'} taken for "
        "totals or means, and not read or changed. Move a line further up if it is a particle."
    )
    return totals[0].start


def _records(table: TextTable, separator: bytes, start: int, stop: int, most: int) -> list[Record]:
    """Return the first rows that lie wholly between two offsets."""
    data = table.source.read(start, stop - start)
    if stop == table.stop:
        data += b"\n"
    begin = 0 if start == table.start else data.find(b"\n") + 1
    records = split_records(data[begin : data.rfind(b"\n") + 1], 0, separator)
    rows = islice((record for record in records if not record.is_comment), most)
    return [row.moved(start + begin) for row in rows]


def _last_records(table: TextTable, separator: bytes) -> list[Record]:
    """Return enough of the last rows to hold any totals, and one more."""
    for size in (_WINDOW // 16, _WINDOW):
        start = max(table.start, table.stop - size)
        records = _records(table, separator, start, table.stop, size)
        if len(records) > _MOST_SUMMARIES or start == table.start:
            break
    return records[-_MOST_SUMMARIES - 1 :]


def _sample(table: TextTable, separator: bytes, stop: int) -> list[Record]:
    """Return some rows from all over the table, which may be sorted."""
    starts = range(table.start, stop, max(_WINDOW, (stop - table.start) // 8 + 1))
    windows = ((start, min(start + _WINDOW, stop)) for start in starts)
    return [row for window in windows for row in _records(table, separator, *window, 24)]


def _named_totals(last: list[Record], sample: list[Record]) -> list[Record]:
    """Return the last rows that have a word such as Total, in a column where no others have."""

    def named(row: Record) -> set[int]:
        return {n for n, cell in enumerate(row.cells) if _WORD.fullmatch(cell)}

    first = len(last)
    while first and named(last[first - 1]):
        first -= 1
    if first in (0, len(last)):
        return []
    usual = {n for row in sample if row.start < last[first].start for n in named(row)}
    if named(last[-1]) <= usual:
        return []
    return [row for row in last[first:] if named(row) - usual]


def _are_totals(table: TextTable, rows: list[Record], sample: list[Record]) -> bool:
    """Tell whether some rows hold the sums or the means of all the rows above them."""
    width = len(table.labels)
    above = [row for row in sample if row.start < rows[0].start and len(row.cells) == width]
    if not above or any(len(row.cells) != width for row in rows):
        return False
    # Adding up a long table takes time, so first see whether the sample rules it out.
    if table.stop - table.start > 8 * _WINDOW and not _may_be_totals(rows, above):
        return False
    numbers = ~np.isnan(np.fmax.reduce(_numbers(rows)))
    statistics = _statistics(table, rows[0].start, numbers)
    if not all(_summarises(row, *statistics) for row in rows):
        return False
    has_gap = any(
        not cell and all(r.cells[n] for r in above) for n, cell in enumerate(rows[0].cells)
    )
    if len(above) >= _ENOUGH_ROWS or has_gap:
        return True
    table.source.notices.add(
        f"{table.source.name}, line {table.source.line_number(rows[0].start)}: the row is the sum "
        "or the mean of those above it, but is read as a particle. Delete it if it is not one."
    )
    return False


def _numbers(rows: Sequence[Record]) -> Floats:
    numbers = np.array([[cell_number(cell) for cell in row.cells] for row in rows])
    return np.where(np.abs(numbers) < 1e100, numbers, np.nan)


def _may_be_totals(rows: list[Record], above: list[Record]) -> bool:
    """Tell whether most numbers are near the middle of their columns, or far beyond them."""
    values, sample = _numbers(rows), _numbers(above)
    varying = (np.fmax.reduce(sample) > np.fmin.reduce(sample)) & ~np.isnan(values).any(axis=0)
    values, sample = values[:, varying], sample[:, varying]
    is_central = np.abs(values - np.nanmean(sample, axis=0)) < 0.4 * np.nanstd(sample, axis=0)
    is_beyond = np.abs(values) > 2 * np.fmax.reduce(np.abs(sample))
    return bool((2 * (is_central | is_beyond).sum(axis=1) > varying.sum()).all())


def _statistics(table: TextTable, stop: int, wanted: Mask) -> tuple[Floats, Floats, Floats]:
    """Return the sum, the mean and the range of the `wanted` columns, above the offset `stop`."""

    def tally(rows: Rows) -> Floats:
        result = np.tile([0, 0, np.nan, np.nan], (len(wanted), 1))
        for n in np.flatnonzero(wanted):
            values = rows.numbers(table.labels[n])
            values = values[np.abs(values) < 1e100]
            if len(values):
                result[n] = values.sum(), len(values), values.min(), values.max()
        return result

    above = copy.copy(table)
    above.stop = stop
    sums, counts, lows, highs = np.array(list(above.map(tally))).transpose(2, 0, 1)
    total = sums.sum(axis=0)
    spread = np.fmax.reduce(highs) - np.fmin.reduce(lows)
    return total, total / np.maximum(counts.sum(axis=0), 1), spread


def _summarises(row: Record, sums: Floats, means: Floats, spread: Floats) -> bool:
    """Tell whether nearly all of a row's numbers are sums or means, and too closely for chance."""
    (values,) = _numbers([row])
    decimals = np.array([len(re.sub(r"^[^.,]*[.,]?|\D.*", "", cell)) for cell in row.cells])
    rounding = 0.501 * 0.1**decimals + 1e-6 * np.abs(values)
    fits = np.minimum(np.abs(values - sums), np.abs(values - means)) <= rounding
    telling = fits & (rounding < 0.05 * spread) & (values != 0)
    against = ~fits & (spread > 0) & ~np.isnan(values)
    return bool(telling.sum() >= max(2, 3 * against.sum()))
