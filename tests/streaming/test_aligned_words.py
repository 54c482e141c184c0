"""Words that are found by their lines' layout are those that a regular expression finds."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emrot
from emrot.streaming import aligned_words
from emrot.streaming.raw import RawChunk

COUNTS_BITS = hasattr(np, "bitwise_count")  # without that, every word is searched for


def spans_of(text, width):
    return aligned_words.aligned_spans(RawChunk(text.encode(), 0, True), width)


@st.composite
def padded_lines(draw):
    """Lines of right-aligned columns, in which a few words overflow, are missing or are split."""
    widths = draw(st.lists(st.sampled_from([3, 7, 12, 63, 64]), min_size=1, max_size=12))
    widths[0] += 3
    rows = [["x" * draw(st.integers(1, 3)) for _ in widths] for _ in range(draw(st.integers(1, 6)))]
    for _ in range(draw(st.integers(0, 3))):
        odd = st.sampled_from(["", "a b"]) | st.integers(1, 140).map("n".__mul__)
        draw(st.sampled_from(rows))[draw(st.integers(0, len(widths) - 1))] = draw(odd)
    ending = draw(st.sampled_from(["\n", " \n"]))
    return [" ".join(map(str.rjust, row, widths)) + ending for row in rows], len(widths)


@given(padded_lines())
def test_every_field_is_found_or_the_chunk_is_declined(drawn):
    lines, width = drawn
    text = "".join(lines)
    if (spans := spans_of(text, width)) is None:
        layouts = {tuple(word.end() for word in re.finditer(r"\S+", line)) for line in lines}
        is_even = [*map(len, layouts)] == [width] and "  " in lines[0]
        assert not (is_even and COUNTS_BITS)
        return
    assert [text[a:b] for a, b in zip(spans.row_starts, spans.row_ends, strict=True)] == lines
    for position, expected in enumerate(zip(*map(str.split, lines), strict=True)):
        found = zip(spans.starts_of(position), spans.ends_of(position), strict=True)
        assert tuple(text[a:b].lstrip(" ") for a, b in found) == expected


def test_names_of_uneven_length_need_no_search(monkeypatch):
    monkeypatch.setattr(aligned_words, "find_words", None)
    text = "".join(f"{n:12} {n}@a.mrcs{f' {-n:12}' * 20} \n" for n in range(5, 150))
    spans = spans_of(text, 22)
    assert (spans is not None) == COUNTS_BITS
    if spans:
        ends = np.transpose([spans.ends_of(position) for position in range(22)])
        assert ends.ravel().tolist() == [word.end() for word in re.finditer(r"\S+", text)]


def test_a_short_row_is_seen_though_a_long_one_makes_up_for_it(tmp_path):
    names = ["a.mrc", "     ", "b c.d", "e.mrc"]
    rows = "".join(f"     1.0 {name}      2.0\n" for name in names)
    (path := tmp_path / "a.star").write_text(f"data_\nloop_\n_x\n_name\n_y\n{rows}")
    with pytest.raises(emrot.DataError, match="line 7: the row has 2 of its 3 values"):
        emrot.read(path)


def test_a_text_field_that_looks_like_rows_is_one_value(tmp_path):
    rows = " 1   2\n;a   b\n;    3\n 4   5\n"
    (path := tmp_path / "a.star").write_text(f"data_t\nloop_\n_x\n_y\n{rows}")
    assert emrot.read(path)["t"].to_dict("list") == {"x": ["1", "a   b", "4"], "y": [2, 3, 5]}
