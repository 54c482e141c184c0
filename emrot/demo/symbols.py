"""Greek letters for the names of angles."""

import re
from collections.abc import Sequence

_WORDS = "alpha beta gamma theta kappa phi chi psi omega _plus _minus 1 2 3"
_LETTERS = dict(zip(_WORDS.split(), "αβγθκφχψω₊₋₁₂₃", strict=True))
_SPELT = re.compile("|".join(_LETTERS))


def symbols(names: Sequence[str]) -> list[str]:
    """Write the names as Greek letters, if they all are: rot, tilt and psi stay words."""
    if any(_SPELT.sub("", name) for name in names):
        return list(names)
    return [_SPELT.sub(lambda word: _LETTERS[word[0]], name) for name in names]


def with_symbols(text: str, names: Sequence[str]) -> str:
    """Put each name's symbol into a sentence or a formula."""
    table = dict(zip(names, symbols(names), strict=True))
    return re.sub(r"\w+", lambda word: table.get(word[0], word[0]), text)
