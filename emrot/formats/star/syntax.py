"""How STAR text falls into words: line ends, comments, quoted values and ``;`` text fields.

`Tokens` is the one definition of a word. Headers are read word by word with it. Rows are split at
blanks in bulk, and `Tokens` then decides wherever a word begins with a special character.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emrot.streaming import Ints, Source
from emrot.streaming.raw import RawChunk
from emrot.streaming.scanning import NEWLINE, Bytes, find_words, is_one_of, skip_blanks
from emrot.streaming.source import LONGEST_LINE
from emrot.streaming.text import BINARY_DATA, UNCLOSED_QUOTE
from emrot.streaming.words import SplitLines

_TOKEN = re.compile(
    rb"(?P<comment>#[^\n]*)"
    # A text field runs from a line that begins with ; to the next such line.
    rb"|(?<![^\n]);(?s:.*?\n;|(?P<unclosed>.*))"
    # A quote ends only before a blank, so 5'UTR.mrc and 'it's' are single values.
    rb"""|'[^\n]*?'(?![^\0- ])|"[^\n]*?"(?![^\0- ])"""
    rb"|[^\0- ]+"
)
_BARE_WORD = re.compile(rb"[^\0- ]+")
_NOT_BLANK = re.compile(rb"[^\0- ]")
_SPECIAL = b"'\"#;"


class Word(NamedTuple):
    """A keyword, label or value as it is written, and its offsets in the file."""

    text: bytes
    start: int
    end: int
    line_start: int


class Tokens:
    """The words and comments of some text, read from left to right."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        # For each kind of quote, the end of the last line on which it was left open. To look for
        # its partner again from every later word would take quadratic time.
        self._open_until = dict.fromkeys(b"'\"", 0)

    def __iter__(self) -> Iterator[re.Match[bytes]]:
        position = 0
        while first := _NOT_BLANK.search(self._data, position):
            token = self.at(first.start())
            yield token
            position = token.end()

    def at(self, start: int) -> re.Match[bytes]:
        """Return the word or comment that begins at `start`."""
        data = self._data
        mark = data[start]
        is_open = start < self._open_until.get(mark, 0)
        token = (_BARE_WORD if is_open else _TOKEN).match(data, start)
        assert token
        if mark in self._open_until and not is_open and token[0][1:][-1:] != token[0][:1]:
            line_end = data.find(b"\n", start)
            self._open_until[mark] = line_end + 1 if line_end >= 0 else len(data)
        return token


def with_lf(data: bytes, keep_offsets: bool = False) -> bytes:
    """Turn CRLF and a lone CR, which both end a line, into LF."""
    if b"\r" not in data:
        return data
    return data.replace(b"\r\n", b" \n" if keep_offsets else b"\n").replace(b"\r", b"\n")


def normalise(source: Source, data: bytes) -> bytes:
    """Return lines of a file as UTF-8 with LF, the form in which STAR is always written."""
    data = with_lf(data)
    # bytes.isascii would hold the interpreter's lock.
    return data if np.frombuffer(data, np.uint8).max(initial=0) < 128 else source.to_utf8(data)


def read_words(source: Source, start: int) -> Iterator[Word]:
    """Yield the words of a file from the offset `start` on, without the comments."""
    unclosed = 0  # the length of a text field that the last reading cut short
    while start < source.size:
        size = min(2 * unclosed, LONGEST_LINE) + 4096
        _, data = next(source.raw_chunks(start, source.size, size))
        if 0 in data:
            raise source.error(start + data.index(0), BINARY_DATA)
        lines = with_lf(data, keep_offsets=True)
        line = previous = unclosed = 0
        for token in Tokens(lines):
            begin, end = token.span()
            line = max(line, lines.rfind(b"\n", previous, begin) + 1)
            previous = begin
            if token.lastgroup == "unclosed":
                unclosed = end - begin
                if start + end == source.size or unclosed > LONGEST_LINE:
                    raise source.error(start + begin, UNCLOSED_QUOTE)
            elif token.lastgroup != "comment":
                yield Word(data[begin:end], start + begin, start + end, start + line)
        start += len(data) - unclosed


def has_text_field(raw: RawChunk) -> bool:
    """Tell whether a line begins with the ``;`` that opens or closes a text field."""
    return ord(";") in raw.buffer.take(np.append(0, raw.line_ends[:-1]))


def split_rows(raw: RawChunk) -> tuple[SplitLines, int]:
    """Split rows into values. Also return their length, up to a text field that is not closed."""
    line_ends = raw.line_ends
    if not has_text_field(raw) and (raw.is_plain or not any(x in raw.data for x in b"'\"#")):
        return SplitLines.at_blanks(raw), len(raw.data)
    starts, ends = find_words(raw.buffer)
    starts = skip_blanks(raw.buffer, starts, ends)
    special = np.flatnonzero(is_one_of(raw.buffer[starts], _SPECIAL))
    # A quoted value with no blank in it is split rightly already.
    _, value_ends = without_quotes(raw.buffer, starts[special], ends[special])
    special = special[value_ends == ends[special]]
    hidden: list[int] = []  # the edges of spans in which no word starts and no line ends
    used = len(raw.data)
    tokens = Tokens(raw.data)
    for word, start in zip(special.tolist(), starts[special].tolist(), strict=True):
        if not hidden or start >= hidden[-1]:
            token = tokens.at(start)
            hidden += [start if token.lastgroup else start + 1, token.end()]
            ends[word] = token.end()
            if token.lastgroup == "unclosed":
                used = start
    words = np.searchsorted(hidden, starts, "right") % 2 == 0
    lines = np.searchsorted(hidden, line_ends - 1, "right") % 2 == 0
    return SplitLines.of(starts[words], ends[words], line_ends[lines]), used


def without_quotes(buffer: Bytes, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Narrow the spans of words to their values, inside any quotes or a text field's marks."""
    first = buffer.take(starts)
    if not is_one_of(first, b"'\";").any():
        return starts, ends
    is_enclosed = (first == buffer[ends - 1]) & (ends - starts > 1)
    is_quoted = is_enclosed & is_one_of(first, b"'\"")
    is_text = is_enclosed & (first == ord(";"))
    is_text[is_text] = buffer[ends[is_text] - 2] == NEWLINE
    closing = np.select([is_quoted, is_text], [1, 2])  # the length of a quote, or of LF and ;
    return np.where(closing > 0, starts + 1, starts), ends - closing
