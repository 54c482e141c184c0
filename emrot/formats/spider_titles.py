"""What the comments above a SPIDER document's rows say about its registers."""

import re

from emrot.streaming import Source
from emrot.streaming.source import decode

ANGLES = ["spiderPsi", "spiderTheta", "spiderPhi"]
ALIGNMENT = [
    *(*ANGLES, "REF", "IMAGE", "INPLANE", "SX", "SY", "NPROJ", "DIFF", "CCROT"),
    *("LAST_INPLANE", "LAST_SX", "LAST_SY", "MIRROR"),
]
_TITLES = dict.fromkeys(["THE", "THET", "THETA"], "spiderTheta")
_TITLES |= {"PSI": "spiderPsi", "PHI": "spiderPhi"}
_NO_REGISTERS = ("KEY", "CUM", "COUNT")
# SPIDER opens each document with its extensions, the date and the file's name.
_STAMP = re.compile(r"\w{1,4}/\w{1,4}($|\s+(\d+-\w+-\d+|written))")
_ABOUT_ANGLES = re.compile(r"(?i)angles|euler|\bang")
# Later versions of Xmipp read these titles as other names for their own labels.
_XMIPP_TITLES = {"rot": "angleRot", "tilt": "angleTilt", "psi": "anglePsi", "flip": "flip"}
_XMIPP_TITLES |= {"xoff": "shiftX", "yoff": "shiftY", "zoff": "shiftZ"}


def xmipp_labels(count: int, comments: list[bytes]) -> list[str]:
    """Return the labels that Xmipp 2's ``Headerinfo columns: rot (1), …`` gives, if it is there."""
    for text in map(decode, comments):
        if heading := re.match(r"(?i)[\s;]*headerinfo columns *:?", text):
            titles = re.sub(r"\(\d+\)", " ", text[heading.end() :]).replace(",", " ").split()
            # Its subtomogram programs can also write another convention's phi, psi and theta.
            known = {} if "phi" in map(str.lower, titles) else _XMIPP_TITLES
            return _padded([known.get(title.lower(), title) for title in titles], count)
    return []


def register_labels(source: Source, count: int, comments: list[bytes]) -> list[str]:
    """Name the registers as a title line does; or else as angles, with a notice."""
    texts = [decode(line).strip(" \t\r\n;#/") for line in comments]
    titles = [re.findall(r"[A-Z][\w#-]*", text.upper()) for text in texts]
    for title in reversed(titles):
        if {*map(_TITLES.get, title)} >= {*ANGLES}:
            return _with_angles(source, count, [w for w in title if w not in _NO_REGISTERS])
    for text in reversed(texts):
        if title := _other_title(text, count):
            return _padded(title if len(title) == count else [], count)
    if count > 3 or (count == 3 and not any(map(_ABOUT_ANGLES.search, texts))):
        source.notices.add(
            f"{source.name} has no title line to say what it holds. Registers 1 to 3 are taken "
            "for psi, theta and phi, unless `--columns` names others."
        )
    return _usual_labels(count, is_alignment=count >= len(ALIGNMENT))


def _other_title(text: str, count: int) -> list[str]:
    """Return the column titles in a comment, unless it is a stamp, a sentence or a row."""
    if _STAMP.match(text) or not re.match(r"\W*[^\W\d]", text):
        return []
    spaced, words = _cells(text, r"[,\t]| {2}"), _cells(text, r"[,\s]")
    if len(spaced) == count:
        return spaced
    if len(words) == count and not re.search(r"(?i)\b(angles?|euler)\b", text):
        return words
    is_title = len(spaced) > 2 or (len(words) > 2 and text.isupper())
    return spaced if is_title and not re.search(r"(?i)angles|euler", text) else []


def _cells(text: str, gap: str) -> list[str]:
    cells = map(str.strip, re.split(gap, text))
    return [cell for cell in cells if cell.upper() not in ("", "/", *_NO_REGISTERS)]


def _with_angles(source: Source, count: int, title: list[str]) -> list[str]:
    """Return the labels under a title that names the three angles, in whatever order."""
    has_shifts = count >= 8 and title[6:8] == ["SX", "SY"]
    labels = _usual_labels(count, is_alignment=has_shifts or count >= len(ALIGNMENT))
    named = [_TITLES.get(word, "") for word in title]
    if named[:3] == ANGLES or count < 3:
        return labels
    if sorted(named[:3]) == sorted(ANGLES):
        labels[:3] = named[:3]
    elif len(title) == count:
        labels = [label or f"register{n}" for n, label in enumerate(named, 1)]
    else:
        source.notices.add(
            f"{source.name}: a comment names the angles, but not as column titles. "
            "Registers 1 to 3 are read as psi, theta, phi; give `--columns` if they are not."
        )
        return labels
    source.notices.add(
        f"{source.name}: the title line gives the order {' '.join(title[:count])}, not SPIDER's "
        "usual PSI THETA PHI. The title is followed."
    )
    return labels


def _usual_labels(count: int, is_alignment: bool) -> list[str]:
    if is_alignment:
        return _padded(ALIGNMENT, count)
    return _padded(ANGLES if count >= 3 else [], count)


def _padded(labels: list[str], count: int) -> list[str]:
    return [*labels, *(f"register{n + 1}" for n in range(len(labels), count))][:count]
