"""Read the fields of a request. No text from the page is ever taken as a path."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from flask import request

from emrot.demo.controls import in_page_words
from emrot.errors import EmrotError, EmrotWarning, UsageError
from emrot.explanations.formulas import spec_names
from emrot.presets import Preset, list_presets, resolve
from emrot.rotations import Convention, Floats
from emrot.values.matrices import as_text

_listening = threading.Lock()  # the handling of warnings is shared by all threads


class FieldError(Exception):
    """A fault, with the name of the field that it belongs beside."""

    def as_json(self) -> dict[str, str]:
        return dict(zip(("field", "error"), self.args, strict=True))


def text_of(name: str) -> str:
    return request.form.get(name, "").strip()


@contextmanager
def field(name: str) -> Iterator[str]:
    """Yield a field's text, and lay any fault in the block at its door."""
    try:
        yield text_of(name)
    except EmrotError as error:
        raise FieldError(name, in_page_words(str(error))) from None


@contextmanager
def notices() -> Iterator[list[str]]:
    """Yield a list that gains the text of each notice that the block issues."""
    texts, thread = list[str](), threading.get_ident()

    def keep(message: Warning | str, *_: object, **__: object) -> None:
        if isinstance(message, EmrotWarning) and threading.get_ident() == thread:
            texts.append(in_page_words(str(message)))

    with _listening, warnings.catch_warnings():
        warnings.simplefilter("always", EmrotWarning)
        warnings.showwarning = keep
        yield texts


def preset_in(name: str) -> Preset:
    """Return the convention in a field: a preset's name, a spec, or ``spec@preset``.

    The last is what the builder makes of a program. Its values keep their places, and for as long
    as the axes are the program's, their names.
    """
    with field(name) as text:
        if text in list_presets():
            return resolve(text)
        spec, _, origin = text.partition("@")
        plain = Convention(spec)
        if not origin:
            return resolve(plain)
        if origin not in list_presets() or resolve(origin).convention.form.kind != plain.form.kind:
            raise UsageError(f"{origin[:40]!r} is no program with values of that kind.")
        return _variant(resolve(origin), plain)


def _variant(program: Preset, plain: Convention) -> Preset:
    own = program.convention
    if plain.spec == own.spec:
        return program
    is_alike = replace(plain.form, axes=own.form.axes, scalar_last=own.form.scalar_last)
    names = spec_names(own) if is_alike == plain.form else plain.names
    order = [names[position] for position in own.order]
    return resolve(plain.customised(names, order, own.positive))


def exactly(values: Floats) -> list[str]:
    """Write values that the page will send back, so that no rounding can pile up."""
    return as_text(values, 12)
