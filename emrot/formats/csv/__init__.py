"""CSV, TSV and other delimited text, as scripts and spreadsheets write it."""

from emrot.formats.base import Document, Format
from emrot.formats.csv.sniff import sniff
from emrot.formats.csv.table import CsvTable
from emrot.formats.csv.writer import write_csv
from emrot.formats.source import Source
from emrot.formats.text import single_table


def _open(source: Source) -> Document:
    return single_table(CSV, CsvTable(source, sniff(source)))


CSV = Format("csv", "CSV", (".csv", ".tsv"), lambda _: True, _open, write_csv)
