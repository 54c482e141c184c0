"""Show results as small tables in a notebook."""

from collections.abc import Mapping, Sequence
from html import escape

_CELL = 'style="text-align:left;vertical-align:top;white-space:pre-wrap"'


def facts_html(title: str, facts: Mapping[str, object]) -> str:
    """Return a title above facts, each beside its heading. Empty ones are left out."""
    rows = (
        f"<tr><th {_CELL}>{escape(heading)}</th><td {_CELL}>{escape(str(fact))}</td></tr>"
        for heading, fact in facts.items()
        if fact not in ("", None)
    )
    return f"<p><b>{escape(title)}</b></p><table>{''.join(rows)}</table>"


def figures_html(headings: Sequence[str], rows: Mapping[str, Sequence[float]]) -> str:
    """Return a table of numbers, with a heading for each column and each row."""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in ("", *headings))
    body = (
        f"<tr><th {_CELL}>{escape(name)}</th>{''.join(f'<td>{x:.3f}</td>' for x in numbers)}</tr>"
        for name, numbers in rows.items()
    )
    return f"<table><tr>{head}</tr>{''.join(body)}</table>"
