"""Put values that carry labels, such as a DataFrame's columns, in their convention's order."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emrot.errors import DataError, listing, notify
from emrot.parsing import normalise_label
from emrot.presets import Preset, all_presets
from emrot.rotations import Floats, as_floats


def in_order_of(source: Preset, values: ArrayLike) -> Floats:
    """Return ``(..., k)`` values. Labels that are the source's own count before position."""
    if isinstance(values, str | os.PathLike):
        raise DataError(f"Expected numbers, not {values!r:.60}. For a file, use `emrot convert`.")
    labels, columns = _labelled_columns(values)
    if not labels:
        return as_floats(values)
    keys = [normalise_label(label) for label in labels]
    spellings = _file_labels(source)
    if len(labels) == len(source.names):  # among other columns, x or phi could be anything
        spellings.append(_lower(source.names))
    # For each of the source's values, the columns that claim to hold it.
    places = [
        [n for n, key in enumerate(keys) if key in own] for own in zip(*spellings, strict=True)
    ]
    if all(len(found) == 1 for found in places):
        columns = [columns[found[0]] for found in places]
    else:
        _check_positions(source, labels, keys, places)
    return np.stack([as_floats(column) for column in columns], axis=-1)


def _labelled_columns(values: Any) -> tuple[list[str], Sequence[Any]]:
    """Split a table, a row or a structured array into labels and columns, whoever made it."""
    if isinstance(values, np.ndarray | np.void):
        # A vector has a column for each element, as in a .cs file.
        fields = {}
        for name in values.dtype.names or ():
            if values.dtype[name].shape == ():
                fields[name] = values[name]
            else:
                for index in np.ndindex(values.dtype[name].shape):
                    fields[f"{name}{list(index)}"] = values[name][(..., *index)]
        return list(fields), list(fields.values())
    if hasattr(values, "iloc"):  # pandas: a DataFrame, or a Series that is one row
        labels = values.axes[-1]
        columns = [column for _, column in values.items()]
    elif hasattr(values, "column_names"):  # Arrow
        labels, columns = values.column_names, values.columns
    elif hasattr(values, "columns"):  # polars
        labels, columns = values.columns, [values[label] for label in values.columns]
    else:  # a named tuple, or no labels
        labels, columns = getattr(values, "_fields", ()), values
    # Of several levels of labels, the last names the value.
    return [str(x[-1] if isinstance(x, tuple) else x) for x in labels], columns


def _check_positions(
    source: Preset, labels: list[str], keys: list[str], places: list[list[int]]
) -> None:
    """Speak up where the labels contradict taking the columns by position."""
    order = f"{source.title}'s {', '.join(source.names)}"
    remedy = f"Label them {', '.join(source.labels)}, or pass a plain array in that order."
    is_misplaced = any(found not in ([], [n]) for n, found in enumerate(places))
    if len(labels) == len(places) and (owner := _other_owner(source, keys)):
        notify(
            f"The labels {listing(labels)} are those of {owner.title}, but the columns are taken "
            f"by position as {order}. If that is meant, pass a plain array."
        )
    elif is_misplaced:
        raise DataError(f"The labels {listing(labels)} do not say which are {order}. {remedy}")


def _other_owner(source: Preset, keys: list[str]) -> Preset | None:
    """Return a program other than the source whose labels these plainly are."""
    own = {label for labels in _file_labels(source) for label in labels} | {*_lower(source.names)}
    foreign = set(keys) - own
    if all(key.isdecimal() or len(key) < 2 for key in foreign):
        return None
    for preset in all_presets():
        # A bare spec has no names of its own that everyday words such as phi could contradict.
        spellings = [*_file_labels(preset), _lower(preset.names)] if source.evidence else []
        marks = set(_lower(preset.labels)) - set(_lower(preset.names))
        if foreign & marks or any(set(keys) == set(labels) for labels in spellings):
            return preset
    return None


def _file_labels(preset: Preset) -> list[list[str]]:
    """Return the labels of a program's angles in each of its formats."""
    spellings = [preset.labels, *(x.angles for x in preset.tables.values() if not x.spec)]
    return [_lower(labels) for labels in spellings]


def _lower(labels: Sequence[str]) -> list[str]:
    return [label.lower() for label in labels]
