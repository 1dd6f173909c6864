"""Numbers as people write them: either decimal mark, grouped thousands, a unit alongside."""

import re
import unicodedata
from collections.abc import Iterable

MAX_NUMBER = 1e30
"""Far beyond any reading, and far below where arithmetic on it could overflow."""
BLANKS = ("", "-", "--", "?", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "Null", "null", "NULL", "None")
_BLANKS = {text.lower() for text in BLANKS} | {"\u2013", "\u2014", "n.a.", "k.a.", "unknown", "unavailable"}
_CELL = re.compile(r"([+-]?) ?[£€$]? ?([+-]?[\d.,][\d.,' ]*?(?:[eE][+-]?\d+)?) ?([A-Za-z%£€$][A-Za-z/]*)?")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def is_blank(text: str) -> bool:
    """Whether a cell says that there is no value."""
    return text.lower() in _BLANKS


def split_unit(text: str) -> tuple[str, str]:
    """The digits of a cell and the unit after them; two empty strings if it is no number."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    found = _CELL.fullmatch(text)
    return (found[1] + found[2], found[3] or "") if found else ("", "")


def to_number(digits: str, decimal: str) -> float | None:
    """The number that the digits spell with this decimal mark, if any."""
    if not _FORMS[decimal].fullmatch(digits):
        return None
    for group in ("'", " ", "," if decimal == "." else "."):
        digits = digits.replace(group, "")
    value = float(digits.replace(",", "."))
    return value if abs(value) < MAX_NUMBER else None


def is_number(text: str) -> bool:
    digits = split_unit(text)[0]
    return any(form.fullmatch(digits) for form in _FORMS.values())


def decimal_mark(texts: Iterable[str], separator: str) -> tuple[str, str | None]:
    """The decimal mark of these cells and, if nothing settles it, a cell such as 1,234 that is in doubt."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for text in texts:
        if "." in text or "," in text:
            digits = split_unit(text)[0]
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] > 1000:
                    break
            elif marks:
                doubtful = text
    if any(votes.values()):
        return max(votes, key=votes.__getitem__), None
    customary = "," if separator == ";" else "."
    return customary, doubtful if doubtful and customary not in doubtful else None
