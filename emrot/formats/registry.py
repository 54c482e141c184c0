"""The formats, and opening a file as whichever of them it is."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from emrot.errors import DataError
from emrot.formats.copick import COPICK
from emrot.formats.cs import CS, open_group
from emrot.formats.cs.group import is_group
from emrot.formats.csv import CSV
from emrot.formats.csv.sniff import is_plain_csv
from emrot.formats.em import EM
from emrot.formats.imod import IMOD
from emrot.formats.lst import LST
from emrot.formats.par import PAR
from emrot.formats.peet import PEET
from emrot.formats.phaser import PHASER, opens_with_solution
from emrot.formats.pkl import PKL
from emrot.formats.portal import PORTAL
from emrot.formats.spider import SPIDER
from emrot.formats.star import STAR
from emrot.formats.tbl import TBL
from emrot.streaming import Document, Format, PathLike, Source, open_source, suffix_of

_UNLIKE_CSV = (LST, PORTAL, COPICK)  # their commas separate no cells
# In the order in which they are tried. CSV takes any text.
FORMATS = {
    kind.name: kind
    for kind in (CS, PKL, EM, IMOD, *_UNLIKE_CSV, STAR, PHASER, PEET, SPIDER, PAR, TBL, CSV)
}
_ATOM_RECORD = rb"(?m)^(ATOM  |HETATM).{24}( *-?\d+\.\d{3}){3}"

Passthrough = PathLike | Sequence[PathLike] | None


@contextmanager
def open_document(path: PathLike, passthrough: Passthrough = None) -> Iterator[Document]:
    """Open a file of any format, recognised by its content."""
    paths = [passthrough] if isinstance(passthrough, str | os.PathLike) else passthrough
    with open_source(path) as source, ExitStack() as files:
        others = [files.enter_context(open_source(other)) for other in paths or ()]
        if is_group(source):
            yield open_group(source, others, files)
            return
        kind = recognise_format(source)
        if not others:
            yield kind.open(source)
        elif kind.open_with:
            yield kind.open_with(source, others)
        else:
            takers = " or ".join(other.title for other in FORMATS.values() if other.open_with)
            raise DataError(
                f"`--passthrough` adds to a {takers} file, but {source.name} is not one."
            )


def format_for(path: PathLike) -> Format | None:
    """Return the format that a file's extension names, if any."""
    return next((kind for kind in FORMATS.values() if suffix_of(path) in kind.extensions), None)


def recognise_format(source: Source) -> Format:
    """Return the format of a file's content, or refuse what is clearly no table."""
    for kind in FORMATS.values():
        if kind.binary and kind.recognise(source):
            return kind
    source.prepare_text()
    if not source.head[source.start :].strip() and source.size == len(source.head):
        raise DataError(f"{source.name}: the file is empty.")
    is_other = any(kind.recognise(source) for kind in _UNLIKE_CSV) or opens_with_solution(source)
    if not is_other and is_plain_csv(source):  # whatever its cells say
        return PEET if PEET.recognise(source) else CSV
    found = next(kind for kind in FORMATS.values() if not kind.binary and kind.recognise(source))
    named = format_for(source.name)
    if found is CSV and re.search(_ATOM_RECORD, source.head):
        raise DataError(f"{source.name} is an atomic model, not a table: `emrot apply` moves it.")
    if found is CSV and named and named is not CSV and not _is_delimited(source):
        raise DataError(f"{source.name}: the content is not that of a {named.title} file.")
    return found


def _is_delimited(source: Source) -> bool:
    return any(sum(line.count(mark) > 1 for line in source.lines[:20]) > 1 for mark in b",;")
