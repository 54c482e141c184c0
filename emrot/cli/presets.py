"""``emrot presets``."""

import textwrap

import click

from emrot.cli.common import Sectioned, complete_preset
from emrot.errors import spelled
from emrot.explanations.formulas import spec_names
from emrot.presets import Preset, all_presets, resolve


@click.command("presets", cls=Sectioned)
@click.argument("name", required=False, shell_complete=complete_preset)
def command(name: str | None) -> None:
    """List the programs that emrot knows, or describe one.

    The evidence is "run" where the program's own code was run, "read" where its source was
    read, and "second-hand" otherwise. Folders on EMROT_PRESETS are searched too.

    \b
    Examples:
      emrot presets
      emrot presets relion
    """
    if name:
        for key, text in _facts(resolve(name)).items():
            if text:
                first = f"{key + ':':<13}"
                click.echo(
                    textwrap.fill(text, 100, initial_indent=first, subsequent_indent=" " * 13)
                )
        return
    rows = [["name", "values", "spec", "formats", "evidence"]]
    for preset in all_presets():
        values = " ".join(preset.names) if len(preset.names) < 9 else "r11 ... r33"
        level = preset.evidence.level if preset.evidence else ""
        rows.append([preset.name, values, preset.spec, " ".join(preset.tables), level])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def _facts(preset: Preset) -> dict[str, str]:
    convention, evidence = preset.convention, preset.evidence
    fields = dict.fromkeys(name for table in preset.tables.values() for name in table.fields)
    return {
        "Name": ", ".join([preset.name, *preset.aliases]),
        "Program": preset.title if evidence else "",
        "About": spelled(preset.description),
        "Values": " ".join(preset.names),
        "Spec": f"{preset.spec} of {' '.join(spec_names(convention))}",
        "Labels": " ".join(preset.labels),
        "Formats": ", ".join(preset.tables),
        "Shifts": "; ".join(preset.shift_rules),
        "Fields": ", ".join(fields),
        "Symmetry": ", ".join(f"its {k} is {v}" for k, v in preset.symmetry.items() if k != v),
        "Evidence": f"{evidence.level}: {evidence.source}" if evidence else "",
    }
