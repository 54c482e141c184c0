"""`pyarrow.compute`, loaded on first use: it takes a tenth of the start-up of a rewrite."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):  # the import system and other tools probe for these
        raise AttributeError(name)
    return getattr(import_module("pyarrow.compute"), name)
