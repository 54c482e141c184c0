"""What formats are built from: sources, safe output, chunks, columns, splicing and threads."""

from emrot.streaming.chunks import ArrayRows, Rows, Table
from emrot.streaming.columns import Column, Columns, Computed, Floats, Ints, Mask, Stored, Text
from emrot.streaming.documents import Document, Edit, Format, TableToWrite
from emrot.streaming.output import PathLike, all_or_none, check_output, is_per_tomogram, open_output
from emrot.streaming.source import Source, open_source, suffix_of
