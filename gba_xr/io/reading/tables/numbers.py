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
#: By mark, a whole number whose thousands it could be grouping.
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_PART = r"(\d+(?:[.,]\d+)?)"
#: The hemisphere, the sign, degrees, minutes, seconds, and the hemisphere again. All but the degrees are optional.
_ANGLE = re.compile(
    rf"([NSEWOL])?\s*([-+−])?\s*{_PART}\s*(?:[°ºd:]|deg)?"
    rf"(?:[\s-]*(?<=\D){_PART}\s*['′’´m:]?(?:[\s-]*(?<=\D){_PART}\s*(?:[\"″”]|''|′′|’’)?)?)?"
    r"\s*([NSEWOLnsewol])?"
)


def is_number(cell: str) -> bool:
    """With either decimal mark, and perhaps with grouped thousands."""
    return bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or an angle."""
    return is_number(cell) or bool(re.search(r"\d\s*[°º:'′ ]|\d\s*[NSEW]$", cell) and _ANGLE.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cells prove to be decimal. 1,234 and 1.234 prove nothing."""
    marks = set()
    for cell in cells:
        last_mark = max(".,", key=cell.rfind)
        if last_mark in cell and is_number(cell) and not _GROUPED[last_mark].fullmatch(cell):
            marks.add(last_mark)
    return marks


def parse_numbers(cells: pd.Series, decimal: str) -> np.ndarray:
    """The numbers in text cells, with NaN for the others. A mark that the cells prove overrides `decimal`."""
    marks = decimal_marks(cells[:: 1 + len(cells) // 20_000])
    if len(marks) == 1:
        decimal = marks.pop()
    other_mark = "," if decimal == "." else r"\."
    separator = rf"{other_mark}|[' \xa0\u202f]"
    is_grouped = cells.str.fullmatch(rf"[-+−]?\d{{1,3}}(?:(?:{separator})\d{{3}})+(?:\{decimal}\d*)?")
    cells = cells.where(~is_grouped, cells[is_grouped].str.replace(separator, "", regex=True))
    plain = cells.str.translate(str.maketrans({",": ".", "−": "-", "d": "e", "D": "e"}))
    return np.array(pd.to_numeric(plain, errors="coerce"), float)


def parse_angle(cell: str) -> tuple[float, str]:
    """Degrees and the hemisphere's letter, if any. NaN for what is no angle."""
    # In 25d30m15s the s is for seconds. Without the m it is for south.
    cell = re.sub(r"(m\s*[\d.,]+)s", r'\1"', cell)
    match = _ANGLE.fullmatch(cell)
    if not match:
        return np.nan, ""
    letter_before, sign, *texts, letter_after = match.groups()
    parts = [float(text.replace(",", ".")) for text in texts if text]
    letter = (letter_before or letter_after or "").upper()
    has_minus = sign in ("-", "−")
    is_contradictory = (letter_before and letter_after) or (has_minus and letter in ("N", "E", "L"))
    is_sexagesimal = max(parts[1:], default=0) <= 60 and not any(part % 1 for part in parts[:-1])
    if is_contradictory or not is_sexagesimal:
        return np.nan, ""
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    if has_minus or letter in ("S", "W"):
        degrees = -degrees
    return degrees, letter
