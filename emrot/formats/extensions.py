"""Extensions that promise a well-known format, and so must not get other content."""

from collections.abc import Collection

from emrot.errors import UsageError
from emrot.formats.cs.group import refuse_as_output
from emrot.formats.registry import format_for
from emrot.streaming import PathLike, suffix_of

_MODEL = "an atomic model"
# A format in the registry that claims one of these takes precedence.
_WELL_KNOWN = {
    "a spreadsheet": ".xlsx .xls .xlsm .xlsb .ods .numbers",
    "a binary table": ".parquet .pq .feather .arrow .ipc .orc .avro .dta .sav .rds .rdata",
    "a database": ".sqlite .sqlite3 .db .duckdb",
    "a file of arrays": ".h5 .hdf .hdf5 .nc .zarr .npy .npz .mat .pkl .pickle .pt .pth .fits",
    "structured text": ".json .jsonl .ndjson .xml .yaml .yml .toml .csg .html .htm",
    "a map or an image stack": ".mrc .mrcs .map .ccp4 .dm3 .dm4 .eer .hed .img",
    "an IMOD model": ".mod",
    _MODEL: ".pdb .ent .cif .mmcif",
    "a binary atomic model": ".bcif .mmtf",
    "a reflection file": ".mtz",
    "an archive": ".zip .tar .tgz .bz2 .xz .zst .lz4 .lzma .7z .rar .gz",
    "a picture": ".png .jpg .jpeg .gif .tif .tiff .bmp .webp .svg .eps .ps .bild",
    "a document": ".pdf .docx .pptx .odt .rtf",
}
_PROMISES = {suffix: what for what, suffixes in _WELL_KNOWN.items() for suffix in suffixes.split()}


def check_table_extension(path: PathLike, copy_of: PathLike = "") -> None:
    """Refuse to write a table under an extension that promises something else.

    Phaser's solutions may stand in a model, so an edited copy of a model may be named as one.
    """
    refuse_as_output(path)
    promise = _PROMISES.get(suffix_of(path))
    stays_a_model = promise == _MODEL == _PROMISES.get(suffix_of(copy_of))
    if promise and not format_for(path) and not stays_a_model:
        raise _broken_promise(path, promise, "a table", (".star", ".csv", ".par", "…"))


def check_extension(path: PathLike, content: str, own: Collection[str]) -> None:
    """Refuse a well-known extension other than the `own` ones of what is to be written."""
    named = format_for(path)
    promise = f"a {named.title} file" if named else _PROMISES.get(suffix_of(path))
    if promise and suffix_of(path) not in own:
        raise _broken_promise(path, promise, content, own)


def _broken_promise(path: PathLike, promise: str, content: str, own: Collection[str]) -> UsageError:
    return UsageError(
        f"{path}: {suffix_of(path)} means {promise}, and emrot does not write {content} as that. "
        f"Use another extension: {', '.join(own)}."
    )
