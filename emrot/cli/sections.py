"""A command whose --help groups its options by purpose."""

from collections.abc import Mapping
from typing import Any

import click

_REST = "General"
READING = "--from --columns --block --passthrough --shift-box --angpix --drop-bad-rows"
CRYSTAL = "--cell --spacegroup --ncode-in --ncode-out --sides"


class Sectioned(click.Command):
    """`sections` has each heading with its flags, in the order in which they are shown.

    A flag goes under the first heading that names it, and those that none names come last.
    """

    def __init__(self, *arguments: Any, sections: Mapping[str, str], **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._sections = sections

    def grouped_options(self, context: click.Context) -> dict[str, list[click.Parameter]]:
        """Return the options under each heading."""
        left = [x for x in self.get_params(context) if isinstance(x, click.Option)]
        groups: dict[str, list[click.Parameter]] = {}
        for heading, flags in self._sections.items():
            groups[heading] = [x for flag in flags.split() for x in left if flag in x.opts]
            left = [x for x in left if x not in groups[heading]]
        return groups | {_REST: [*left]}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, options in self.grouped_options(ctx).items():
            with formatter.section(heading):
                formatter.write_dl([*filter(None, (x.get_help_record(ctx) for x in options))])
