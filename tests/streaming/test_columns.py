"""Whole columns are parsed and printed as Python does it cell by cell."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from emrot.parsing import parse_number
from emrot.streaming import columns

TIES = st.integers(-4000, 4000).map(lambda n: n / 16)
VALUES = st.lists(st.floats(-400, 400) | st.floats(-1e9, 1e9) | TIES, max_size=20)


@given(VALUES | st.lists(st.floats(), max_size=5), st.integers(0, 15))
def test_integer_formatting_equals_printf(values, decimals):
    for value, cell in zip(
        values, columns.format_decimals(np.array(values), decimals).to_pylist(), strict=True
    ):
        # Scaling by a power of ten may move a value by one unit in its last place, across a tie.
        near = [np.nextafter(value, -np.inf) if abs(value) < 1e300 else value, value]
        near.append(np.nextafter(value, np.inf) if abs(value) < 1e300 else value)
        printed = [f"{x:.{decimals}f}" for x in near]
        assert cell in [x.removeprefix("-") if float(x) == 0 else x for x in printed]


@given(VALUES, st.integers(0, 9), st.data())
def test_a_width_only_adds_blanks(values, decimals, data):
    width = st.integers(0, 45)
    widths = data.draw(width | st.tuples(*[width] * len(values)).map(lambda x: np.array(x, int)))
    bare = columns.format_decimals(np.array(values), decimals).to_pylist()
    expected = list(map(str.rjust, bare, np.broadcast_to(widths, len(values))))
    assert columns.format_decimals(np.array(values), decimals, widths).to_pylist() == expected


@given(
    st.lists(
        st.one_of(
            st.text("0123456789.+-eEdD−° x", max_size=8), st.floats(allow_infinity=False).map(repr)
        )
    )
)
def test_a_column_parses_as_its_cells_do(cells):
    expected = [parse_number(cell) for cell in cells]
    assert np.array_equal(columns.as_numbers(columns.texts(cells)), expected, equal_nan=True)


@given(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(-(10**15), 10**15), max_size=4))
def test_integers_keep_every_digit(numbers):
    assert columns.as_text(np.array(numbers, np.int64)).to_pylist() == list(map(str, numbers))


def test_fields_of_bytes_end_at_a_zero_and_need_not_be_utf8():
    fields = np.array([b"abc", b"", b"a\0c", "é".encode()])
    assert columns.as_text(fields).to_pylist() == ["abc", "", "a", "é"]
    assert columns.as_text(np.array([b"\xe9", b"ab"])).to_pylist() == ["é", "ab"]
