"""What the readers of text grids share."""

import codecs
import os
import re

import numpy as np

from gba_xr._errors import InputError
from gba_xr.io.reading import unpacking

#: Text is split into words this many bytes at a time, since a word takes ten times the memory of its number.
_BLOCK_BYTES = 1 << 22
_BLANK = re.compile(rb"\s")
#: Fortran writes 1.0D3 for 1.0e3, and separates numbers by blanks or commas.
_FROM_FORTRAN = bytes.maketrans(b"Dd,", b"ee ")


def tidied(content: bytes) -> bytes:
    """Without a byte-order mark or DOS's end-of-file mark, and with one kind of line ending."""
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def read_text(path: str) -> bytes:
    """The whole of a file, within the limit on size."""
    (content,) = unpacking.unpack(path).values()
    return tidied(content)


def as_words(content: bytes) -> list[bytes]:
    """The words of a text, with the numbers among them as Python writes them."""
    return content.translate(_FROM_FORTRAN).split()


def numbers_in(content: bytes) -> np.ndarray:
    """All the words of a text as numbers. A ValueError names the first that is none."""
    blocks = [np.empty(0)]
    start = 0
    while start < len(content):
        blank = _BLANK.search(content, start + _BLOCK_BYTES)
        stop = blank.end() if blank else len(content)
        blocks.append(np.array(as_words(content[start:stop]), float))
        start = stop
    return np.concatenate(blocks)


def with_nan_for(word: str, content: bytes) -> bytes:
    """The text with "nan" wherever a word for a void stands alone."""
    return re.sub(rb"(?<!\S)" + re.escape(word.encode("latin-1")) + rb"(?!\S)", b"nan", content)


def is_null(values: np.ndarray, null: str) -> np.ndarray:
    """The header and the values may give the null with different numbers of digits."""
    return np.isclose(values, numbers_in(null.encode())[0], rtol=1e-7, atol=0)


def require_count(path: str, count: int, shape: tuple[int, int], header: str = "header") -> None:
    """Refuse a file that has not as many values as its header says."""
    expected = shape[0] * shape[1]
    if count != expected:
        advice = "It may be cut short: copy it again." if count < expected else f"Correct the {header}."
        raise InputError(
            f"{path} has {count:,} values, and its {header} calls for {shape[0]:,} x {shape[1]:,}. {advice}"
        )


def label(path: str) -> str:
    """What a warning calls a file."""
    return os.path.basename(path)
