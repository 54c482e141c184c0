"""Find a STAR file's blocks and labels, skimming over the rows."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from emrot.formats.star.syntax import Tokens, Word, read_words, with_lf
from emrot.formats.star.tables import Loop, Pairs
from emrot.streaming import Source, Table
from emrot.streaming.scanning import find_line_ends, is_one_of, skip_blanks
from emrot.streaming.source import MOST_COLUMNS, decode
from emrot.streaming.text import CHUNK_BYTES
from emrot.streaming.threads import ordered_map


def find_tables(source: Source) -> list[Table]:
    """Return every loop and every run of keys and values, in order."""
    tables: list[Table] = []
    name = ""
    words = read_words(source, source.start)
    word = next(words, None)
    while word:
        if _kind(word.text) == "label":
            pairs, word = _read_pairs(word, words)
            tables.append(Pairs(source, name, pairs, pairs[0][0].start))
            continue
        following = next(words, None)
        if _kind(word.text) == "block":
            name = decode(word.text[5:])
        elif _kind(word.text) == "loop" and _is_end(following):  # as Xmipp writes an empty table
            tables.append(Pairs(source, name, [], word.start))
        elif _kind(word.text) == "loop":
            loop = _read_loop(source, name, word)
            tables.append(loop)
            words = read_words(source, loop.stop)
            following = next(words, None)
        elif tables:  # only a title above the first block may be passed over
            stray = decode(word.text)[:40]
            raise source.error(word.start, f"the value {stray!r} belongs to no label")
        word = following
    return tables


def _kind(word: bytes) -> str:
    """Tell whether a word is a ``label``, opens a ``block`` or a ``loop``, or is a ``value``."""
    if word[:1] == b"_":
        return "label"
    if word[:5].lower() == b"data_":
        return "block"
    return "loop" if word.lower() == b"loop_" else "value"


def _is_end(word: Word | None) -> bool:
    """Tell whether the file ends, or another block or loop begins."""
    return word is None or _kind(word.text) in ("block", "loop")


def _read_pairs(
    word: Word | None, words: Iterator[Word]
) -> tuple[list[tuple[Word, Word]], Word | None]:
    """Read keys and values from `word` on. Return them, and the word that follows them."""
    pairs = []
    while word and _kind(word.text) == "label":
        key, word = word, next(words, None)
        value = Word(b"", key.end, key.end, key.line_start)
        if word and (word.line_start == key.line_start or _kind(word.text) == "value"):
            value, word = word, next(words, None)
        pairs.append((key, value))
    return pairs, word


def _read_loop(source: Source, name: str, keyword: Word) -> Loop:
    """Read the labels after the keyword ``loop_``, and find where the rows start and stop."""
    labels: list[str] = []
    last = keyword
    start = source.size
    for word in read_words(source, keyword.end):
        if _kind(word.text) != "label" or len(labels) > MOST_COLUMNS:
            start = max(word.line_start, last.end)
            break
        labels.append(decode(word.text[1:]))
        last = word
    if not labels:
        raise source.error(keyword.start, "the loop has no labels")
    stop = _loop_end(source, start, len(labels))
    if start == stop == last.end < source.size:  # a line of such loops would take quadratic time
        raise source.error(start, "another block or loop begins on the line of a loop's labels")
    return Loop(source, name, labels, header_start=keyword.start, start=start, stop=stop)


def _loop_end(source: Source, start: int, width: int) -> int:
    """Return the start of the first line that begins something other than a row."""
    in_text = False
    # Most loops are short, so look nearby before reading in bulk.
    near = min(source.line_end(start + 8192), source.size)
    nearby = map(_unusual_lines, source.raw_chunks(start, near, CHUNK_BYTES))
    beyond = ordered_map(_unusual_lines, source.raw_chunks(near, source.size, CHUNK_BYTES))
    for offset, line in chain.from_iterable(chain(nearby, beyond)):
        if line[:1] == b";":
            in_text = not in_text
        elif not in_text and _ends_loop(line, width):
            return offset
    return source.size


def _unusual_lines(chunk: tuple[int, bytes]) -> list[tuple[int, bytes]]:
    """Return the lines that begin like ``;``, ``_label``, ``data_`` or ``loop_``, with offsets."""
    offset, data = chunk
    data = with_lf(data, keep_offsets=True)
    buffer = np.frombuffer(data, np.uint8)
    ends = np.append(find_line_ends(buffer[:-1]), len(buffer))
    starts = np.concatenate([[0], ends[:-1]])
    first = skip_blanks(buffer, starts, ends - 1)
    letter, fifth = buffer[first], buffer[np.minimum(first + 4, len(buffer) - 1)]
    unusual = is_one_of(letter, b"_;") | (is_one_of(letter, b"dDlL") & (fifth == ord("_")))
    lines = zip(starts[unusual].tolist(), ends[unusual].tolist(), strict=True)
    return [(offset + start, data[start:end]) for start, end in lines]


def _ends_loop(line: bytes, width: int) -> bool:
    """Tell whether a line begins with a keyword, and not with a value such as ``data_1/a.mrc``."""
    first, *rest = islice((token[0] for token in Tokens(line) if token.lastgroup != "comment"), 3)
    if _kind(first) == "label":
        is_file_name = 1 + len(rest) == width and b"." in first[-6:]
        return len(rest) <= 1 and not is_file_name
    if _kind(first) == "block":
        return _kind(rest[0]) in ("label", "loop") if rest else width > 1 or b"/" not in first
    return _kind(first) == "loop"
