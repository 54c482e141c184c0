"""CSV, TSV and other delimited text, as scripts and spreadsheets write it."""

from emrot.formats.csv.sniff import sniff
from emrot.formats.csv.table import CsvTable
from emrot.formats.csv.writer import write_csv
from emrot.streaming import Document, Format, Source
from emrot.streaming.text import text_document


def _open(source: Source) -> Document:
    return text_document(CSV, CsvTable(source, sniff(source)))


CSV = Format(
    "csv", "CSV", (".csv", ".tsv"), lambda _: True, _open, write_csv, takes_any_labels=True
)
