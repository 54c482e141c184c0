"""Plain decimals are read as Python reads them, and all else is left to the general parser."""

import re

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from emrot.streaming.digits import read_decimals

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
    found = read_decimals(buffer, cuts[:-1], cuts[1:])
    for n, word in enumerate(field.lstrip() for field in fields):
        assert found.is_plain[n] == bool(re.fullmatch(PLAIN, word) and len(word) <= 15)
        if found.is_plain[n]:
            assert found.values[n].hex() == float(word).hex()  # which tells -0 from 0
            assert bool(found.point[n]) == ("." in word)
            assert bool(found.leading_zero[n]) == bool(re.match("-?0[0-9]", word))
