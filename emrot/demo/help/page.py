"""The Help as a page of the demo, or as one file that needs no server."""

import base64
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from emrot.demo.aeroplane import mesh
from emrot.demo.help import examples, markup, pictures, tables
from emrot.demo.symbols import symbols
from emrot.errors import EmrotError, UsageError, missing_extra
from emrot.explanations import cell_formulas, formulas
from emrot.explanations.explain import difference, sections
from emrot.presets import ConventionLike, Preset, all_presets, resolve
from emrot.rotations import Convention

_DEMO = Path(__file__).parents[1]
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript"}


def write_help(
    output: str | os.PathLike[str],
    convention: ConventionLike | None = None,
    to: ConventionLike | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Write the illustrated Help as one HTML file, which needs no server and no network.

    It has pictures, formulas and derivations for every kind of convention, for orthogonalization
    and for symmetry, and a browser prints it as a PDF. With `convention`, it opens with what
    `explain` says of that one, illustrated; and with `to`, with how that other one differs.

    It needs the extra ``demo``. An existing file raises `UsageError`, unless `overwrite` is true.

    Examples
    --------
    >>> emrot.write_help("relion.html", "relion")
    """
    from emrot.streaming.output import open_output

    try:
        import jinja2
    except ImportError:
        raise missing_extra("flask", "demo") from None
    if convention is None and to is not None:
        raise UsageError("To say how a convention differs, give the one that it differs from too.")
    if Path(output).suffix.lower() == ".pdf":
        raise UsageError(
            f"{output}: the Help is written as HTML. Name a .html file, and print that from a "
            "browser to get a PDF."
        )
    presets = (None if given is None else resolve(given) for given in (convention, to))
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_DEMO / "templates"), autoescape=True
    )
    page = templates.get_template("help.html").render(_contents(*presets), url_for=_embedded)
    with open_output(output, overwrite) as stream:
        stream.write(page.encode())


def served_contents(name: str) -> dict[str, Any]:
    """Return what the template needs for a name from an address, which is never taken as a path."""
    name = name.replace(" ", "+").lower()  # an address turns the senses' plus signs into blanks
    known = any(name in (preset.name, *preset.aliases) for preset in all_presets())
    preset = None
    problem = ""
    try:
        preset = resolve(name if known else Convention(name)) if name else None
    except EmrotError as error:
        reason = error if ":" in name else f"{name!r} is neither a program nor a spec."
        problem = f"{reason} Choose a convention from the menu."
    return _contents(preset) | {"menu": tables.menu(preset), "problem": problem}


def _embedded(_endpoint: str, filename: str) -> str:
    """Stand in for Flask's url_for, with an address that holds the file itself."""
    path = _DEMO / "static" / filename
    content = base64.b64encode(path.read_bytes()).decode()
    return f"data:{_MEDIA_TYPES[path.suffix]};charset=utf-8;base64,{content}"


def _contents(chosen: Preset | None, other: Preset | None = None) -> dict[str, Any]:
    chosen = _with_plain_names(chosen) if chosen else None
    other = _with_plain_names(other) if other else None
    return {
        "chosen": chosen,
        "sections": sections(chosen) if chosen else [],
        "difference": difference(chosen, other) if chosen and other else None,
        "settings": mesh(),
        "Convention": Convention,
        "symbols": symbols,
        "cell_formulas": cell_formulas,
        "examples": examples,
        "formulas": formulas,
        "markup": markup,
        "pictures": pictures,
        "tables": tables,
    }


def _with_plain_names(preset: Preset) -> Preset:
    """Fall back on the spec's names where a preset's own, such as "2theta", fit in no formula."""
    convention = preset.convention
    if all(re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", n) for n in convention.names):
        return preset
    names = convention.form.names
    listed = [names[position] for position in convention.order]
    plain = convention.customised(
        names,
        order=listed,
        positive=convention.positive,
        zero_at_pole=names[convention.pole.zero],
        pole_width=convention.pole.width,
    )
    note = f"Its {', '.join(convention.names)} are called {', '.join(listed)} here."
    return replace(preset, convention=plain, description=f"{preset.description} {note}".strip())
