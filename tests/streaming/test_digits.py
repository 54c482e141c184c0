"""Plain decimals are read as Python reads them, and all else is left to the general parser."""

import re
from unittest import mock

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from emrot.streaming.digits import HAS_LEADING_ZERO, HAS_POINT, NOT_PLAIN, read_decimals

PLAIN = r"-?([0-9]+\.?[0-9]*|\.[0-9]+)"
FIELD = st.one_of(
    st.text("0019.- +e/:", max_size=16),
    st.from_regex(r" {0,3}-?[0-9]{0,8}\.?[0-9]{0,8}", fullmatch=True).map(lambda x: x[-16:]),
)


@given(st.lists(FIELD, max_size=30))
@example(["999999999999999", "9999999999999999", "-0.0", ".99999999999999", "-", ".", "0.1", "7"])
def test_fields_that_touch_are_read_to_the_last_bit(fields):
    cuts = np.cumsum([0, *map(len, fields)])
    buffer = np.frombuffer("".join(fields).encode(), np.uint8)
    ((values, traits),) = read_decimals(buffer, [cuts[:-1]], [cuts[1:]])
    check(values, traits, [field.lstrip() for field in fields])


@given(st.lists(st.tuples(*[FIELD.filter(str.strip)] * 2), max_size=15))
def test_last_words_are_read_in_any_order_of_the_columns(rows):
    fields = [f" {field.rstrip()}" for row in rows for field in row]
    ends = np.cumsum([*map(len, fields)], dtype=int).reshape(-1, 2)
    buffer = np.frombuffer("".join(fields).encode(), np.uint8)
    with mock.patch("emrot.streaming.digits._BLOCK", 6):
        second, first = read_decimals(buffer, None, [ends[:, 1], ends[:, 0]])
    check(*first, [row[0].split()[-1] for row in rows])
    check(*second, [row[1].split()[-1] for row in rows])


def check(values, traits, words):
    for value, found, word in zip(values, traits, words, strict=True):
        if re.fullmatch(PLAIN, word) and len(word) <= 15:
            assert value.hex() == float(word).hex()  # which tells -0 from 0
            zero = bool(re.match("-?0[0-9]", word))
            assert found == HAS_POINT * ("." in word) + HAS_LEADING_ZERO * zero
        else:
            assert found == NOT_PLAIN
