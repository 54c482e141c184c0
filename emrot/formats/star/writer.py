"""Write STAR blocks afresh."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from emrot.errors import DataError, Notices, UsageError
from emrot.streaming import Column, Columns, TableToWrite, Text, columns
from emrot.streaming.lines import join_rows

# What STAR reserves; a # anywhere, for starfile; and what is not ASCII, for gemmi.
_SPECIAL = r"""^$|[^!-~]|#|^[_$;'"\[\]]|^(?i:data_|loop_|save_|stop_|global_)"""
_NULL = r"^[.?]$"  # no value at all, in mmCIF and to gemmi
# No quoting brings these through: starfile reads every ' as ", and RELION squeezes blanks.
_NOT_PORTABLE = r"""['\t\r\n]|  |^"|".*[ #]|[ #].*\x22"""


def write_block(stream: BinaryIO, table: TableToWrite) -> None:
    """Write one block: a loop, or keys and values."""
    if table.is_key_value:
        _write_pairs(stream, table)
    else:
        _write_loop(stream, table)


def _write_loop(stream: BinaryIO, table: TableToWrite) -> None:
    """Write one block with one loop."""
    labels = _labels(table)
    numbered = "bare-labels" not in table.style
    lines = [*_opening(table), "loop_"]
    lines += [f"_{label} #{n}" if numbered else f"_{label}" for n, label in enumerate(labels, 1)]
    if "gap" in table.style:
        lines.append("")
    stream.write("".join(f"{line}\n" for line in lines).encode())

    def encode(chunk: Columns) -> memoryview:
        always = "quoted" in table.style
        cells = [_new_cells(chunk[label], always, table.notices) for label in table.labels]
        return join_rows(cells, " ")

    stream.writelines(table.map_chunks(encode))
    stream.write(b"\n")


def _write_pairs(stream: BinaryIO, table: TableToWrite) -> None:
    """Write a table of one row as a block of keys and values."""

    def value(column: Column) -> str:
        text = columns.as_text(columns.with_flags_as_numbers(column))[0].as_py()
        # starfile splits these lines as a shell would.
        return _in_quotes(text) if re.search(rf"""{_NULL}|['"\\]""", text) else quote(text)

    def encode(chunk: Columns) -> list[str]:
        pairs = zip(_labels(table), table.labels, strict=True)
        return [f"_{key}\t\t\t{value(chunk[label])}" for key, label in pairs]

    lines = [line for chunk in table.map_chunks(encode) for line in chunk]
    stream.write("\n".join([*_opening(table), *lines]).rstrip("\n").encode() + b"\n\n")


def quoted(column: Column, always: bool = False) -> Text:
    """Return a column as STAR values. With `always`, text that is no number is in quotes."""
    column = columns.with_flags_as_numbers(column)
    text = columns.as_text(column)
    if columns.is_numeric(column):
        return text
    special = np.flatnonzero([] if _is_plain(text) else columns.matches(text, _SPECIAL))
    written = [_in_quotes(cell) for cell in columns.take(text, special).to_pylist()]
    if always:
        text = columns.join_cells("'", text, "'")
    return columns.with_cells(text, special, columns.texts(written))


def quote(value: str) -> str:
    """Return one value as STAR must have it."""
    # gemmi.cif.quote would change files: it also quotes a_b.mrc, and mmCIF's ? for an unknown.
    return _in_quotes(value) if re.search(_SPECIAL, value) else value


def _in_quotes(value: str) -> str:
    if re.search(r"[\n\r];|[\0-\7]", value):
        raise DataError(f"STAR has no way to write the value {value[:60]!r}.")
    if "\n" not in value and "\r" not in value:
        for mark in "\"'" if "'" in value else "'\"":
            if not re.search(f"{mark}[\0- #]", value):
                return mark + value + mark
    return f"\n;{value}\n;\n"


def _new_cells(column: Column, always: bool, notices: Notices) -> Text:
    """Return the values of a new loop, with a notice of those that not every program reads."""
    if columns.is_numeric(column := columns.with_flags_as_numbers(column)):
        return columns.as_text(column)
    text = columns.as_text(column)
    if not always and _is_plain(text):
        return text
    if columns.matches(text, _NOT_PORTABLE).any():
        notices.add(
            "Some text holds quotation marks, line breaks, tabs or runs of blanks. That is valid "
            "STAR, but starfile or RELION may read it otherwise."
        )
    nulls = np.flatnonzero(columns.matches(text, _NULL))
    in_quotes = columns.join_cells("'", columns.take(text, nulls), "'")
    return columns.with_cells(quoted(text, always), nulls, in_quotes)


def _is_plain(text: Text) -> bool:
    """Tell from a look at the bytes, as is usually possible, that no cell needs any care."""
    data, offsets = np.frombuffer(columns.bytes_of(text), np.uint8), columns.offsets_of(text)
    if not len(text) or not np.diff(offsets).all():
        return False
    if data.min() <= ord("'") or data.max() > ord("~"):
        return False
    first = data[offsets[:-1] - offsets[0]]
    return not np.isin(first, np.frombuffer(b"_;[].?dDlLsSgG", np.uint8)).any()


def _labels(table: TableToWrite) -> Sequence[str]:
    labels = [re.sub(r"[\s\0- ]+", "_", label) for label in table.labels]
    if changed := [old for old, new in zip(table.labels, labels, strict=True) if old != new]:
        table.notices.add(f"A STAR label cannot hold blanks, so they became _ in {changed}.")
    if len(set(labels)) < len(labels):
        twice = Counter(labels).most_common(1)[0][0]
        raise UsageError(f"Two columns would be labelled {twice} in STAR: rename one.")
    if len({label.lower() for label in labels}) < len(labels) or not "".join(labels).isascii():
        table.notices.add(
            "gemmi will refuse labels that are not ASCII, or that differ only in letter case."
        )
    return labels


def _opening(table: TableToWrite) -> list[str]:
    if table.continues_block:
        return []
    if re.search(r"[^!-~]|[,;]", table.name):
        raise UsageError(
            f"The name of a block cannot hold a blank, a comma, a semicolon or what is not ASCII: "
            f"{table.name!r}."
        )
    return [*([table.preamble, ""] if table.preamble else []), f"data_{table.name}", ""]
