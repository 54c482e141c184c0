"""The scans for words, lines and blanks agree with plain Python."""

import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from emrot.streaming import scanning
from emrot.streaming.words import SplitLines

PIECES = [b"a", b"b ", b" ", b"\t", b"\r", b"\n", b" " * 15, b" " * 200, b"\xc3\xa9"]
LINES = st.tuples(st.lists(st.sampled_from(PIECES)), st.sampled_from([1, 1, 12])).map(
    lambda drawn: (b"".join(drawn[0]) + b"\n") * drawn[1]
)


@given(LINES)
def test_the_quick_scans_equal_split(data):
    buffer = np.frombuffer(data, np.uint8)
    before, ends = scanning.find_words(buffer)
    line_ends = scanning.find_line_ends(buffer)
    starts = [word.start() for word in re.finditer(rb"\S+", data)]
    assert [data[a:b] for a, b in zip(starts, ends, strict=True)] == data.split()
    assert list(scanning.skip_blanks(buffer, before, ends)) == list(starts)
    assert list(line_ends) == [found.end() for found in re.finditer(b"\n", data)]
    counts = SplitLines.of(before, ends, line_ends).counts
    assert list(counts) == [len(line.split()) for line in data.split(b"\n")[:-1]]


@given(LINES, st.integers(0, 300), st.booleans())
def test_blanks_are_skipped_as_strip_does(data, reach, spaces_only):
    buffer, blanks = np.frombuffer(data, np.uint8), b" " if spaces_only else None
    edges = np.arange(0, len(data) + 1, len(data) // 200 + 1)
    limits = np.minimum(edges + reach, len(data))
    expected = [b - len(data[a:b].lstrip(blanks)) for a, b in zip(edges, limits, strict=True)]
    assert list(scanning.skip_blanks(buffer, edges, limits, 1, spaces_only)) == expected
    limits = np.maximum(edges - reach, 0)
    expected = [a + len(data[a:b].rstrip(blanks)) for a, b in zip(limits, edges, strict=True)]
    assert list(scanning.skip_blanks(buffer, edges, limits, -1, spaces_only)) == expected


def test_every_byte_that_needs_care_makes_text_not_plain():
    for byte in range(256):
        is_plain = byte in b"\n " or ord("'") < byte < 128
        for place in (0, 2500, 3000):  # at the first look, in a group of eight, and left over
            data = b"a" * place + bytes([byte]) + b"a" * (3000 - place) + b"\n"
            ends = scanning.plain_line_ends(np.frombuffer(data, np.uint8))
            expected = [found.end() for found in re.finditer(b"\n", data)] if is_plain else None
            assert (None if ends is None else list(ends)) == expected
