"""Cells as numbers: decimal commas, grouped thousands, and degrees, minutes and seconds."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

#: What people write for "no value".
BLANKS = (
    "", "na", "n/a", "nan", "null", "none", "*", "-", "--", "—", "?", ".", "#n/a", "n.a.", "nd", "n.d.", "missing",
)  # fmt: skip

_NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,'\xa0\u202f ]\d{3})*[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEWOL])?\s*([-+−])?\s*{_PART}\s*(?:[°ºd:]|deg)?"
    rf"(?:[\s-]*(?<=\D){_PART}\s*['′’´m:]?(?:[\s-]*(?<=\D){_PART}\s*(?:[\"″”]|''|′′|’’)?)?)?"
    r"\s*([NSEWOLnsewol])?"
)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """A number or an angle."""
    return is_number(cell) or bool(re.search(r"\d\s*[°º:'′ ]|\d\s*[NSEW]$", cell) and _ANGLE.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cells prove to be decimal. 1,234 and 1.234 prove nothing."""
    marks = set()
    for cell in cells:
        last = max(".,", key=cell.rfind)
        if last in cell and is_number(cell) and not _GROUPED[last].fullmatch(cell):
            marks.add(last)
    return marks


def parse_numbers(cells: pd.Series, decimal: str) -> np.ndarray:
    """NaN for what is no number. A column's own cells come before the file's decimal mark."""
    marks = decimal_marks(cells[:: 1 + len(cells) // 20_000])
    decimal = marks.pop() if len(marks) == 1 else decimal
    group = "," if decimal == "." else r"\."
    grouped = cells.str.fullmatch(rf"[-+−]?\d{{1,3}}(?:(?:{group}|[' \xa0\u202f])\d{{3}})+(?:\{decimal}\d*)?")
    cells = cells.where(~grouped, cells[grouped].str.replace(rf"{group}|[' \xa0\u202f]", "", regex=True))
    plain = cells.str.translate(str.maketrans({",": ".", "−": "-", "d": "e", "D": "e"}))
    return np.array(pd.to_numeric(plain, errors="coerce"), float)


def parse_angle(cell: str) -> tuple[float, str]:
    """Degrees and the hemisphere's letter, if any. NaN for what is no angle."""
    # In 25d30m15s the s is for seconds. Without the m it is for south.
    cell = re.sub(r"(m\s*[\d.,]+)s", r'\1"', cell)
    if not (found := _ANGLE.fullmatch(cell)):
        return np.nan, ""
    before, sign, *texts, after = found.groups()
    parts = [float(text.replace(",", ".")) for text in texts if text]
    letter = (before or after or "").upper()
    negative = sign in ("-", "−")
    if (before and after) or (negative and letter in ("N", "E", "L")) or max(parts[1:], default=0) > 60:
        return np.nan, ""
    if any(part % 1 for part in parts[:-1]):
        return np.nan, ""
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if negative or letter in ("S", "W") else degrees, letter
