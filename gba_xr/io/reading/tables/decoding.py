"""From a file's bytes to UTF-8 with plain line ends."""

import codecs
import re

import charset_normalizer

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import option

# UTF-32's marks begin as UTF-16's do, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950, 850)]
_SAMPLE_BYTES = 1 << 22


def _remedy() -> str:
    return f"{option('open_stations', 'encoding')}, such as 'cp1250'"


def as_utf8(content: bytes, name: str, encoding: str | None) -> bytes:
    """Text in any encoding, which is worked out unless it is given. A binary file is an InputError."""
    encoding = encoding or _wide_or_marked_encoding(content)
    if encoding is None and b"\0" in content.rstrip(b"\0"):
        raise InputError(f"{name} is not a text table. Export it from its program as CSV or .xlsx.")
    if encoding is not None or not content.isascii():
        content = _decode(content, name, encoding).removeprefix("\ufeff").encode("utf-8", "replace")
    if b"\r" in content:
        content = re.sub(rb"\r+\n?", b"\n", content) if b"\r\r\n" in content else content.replace(b"\r\n", b"\n")
        content = content.replace(b"\r", b"\n")
    return content.rstrip(b"\x1a\0")  # DOS ended files with these


def _wide_or_marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte order mark shows, or UTF-16 if many bytes are zero."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _decode(content: bytes, name: str, encoding: str | None) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding. Give another with {_remedy()}.") from None
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(
                f"{name} is not valid {encoding} ({error}). Name the right one with {_remedy()}."
            ) from error
        first_bad_byte = getattr(error, "start", 0)

    # Text in a code page is hardly ever valid UTF-8 by chance, so a file that mostly is has been damaged or joined.
    sample = content[:_SAMPLE_BYTES].decode("utf-8", "replace")
    if len(re.findall("[^\\x00-\\x7f\ufffd]", sample)) > 2 * sample.count("\ufffd"):
        line = content.count(b"\n", 0, first_bad_byte) + 1
        raise InputError(f"{name}, line {line} is not UTF-8, though the rest is. Mend that line, or use {_remedy()}.")
    return content.decode(_guess_code_page(content, name), "replace")


def _guess_code_page(content: bytes, name: str) -> str:
    """The likeliest code page, with a warning if any letter depends on it."""
    # Only the words tell code pages apart, and among columns of digits they would be lost.
    words = re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][@-z\x80-\xff]*", content[:_SAMPLE_BYTES])
    sample = b" ".join(list(dict.fromkeys(words))[:2000])
    guess = "cp1252"
    # The detector errs on a few words, so it is asked only about text that is not western.
    if not _is_western(sample):
        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        guess = best.encoding if best else guess
    characters = set(sample.decode(guess, "replace")) - set("µº")
    if any(character.isalpha() and not character.isascii() for character in characters):
        example = max(words[:2000], key=len, default=b"").decode(guess, "replace")
        warn(
            f"{name} is not UTF-8 and was read as {guess}, which gives {example!r}. If that is wrong, use {_remedy()}."
        )
    return guess


def _is_western(sample: bytes) -> bool:
    """Western text has few accents among its letters, and no rare symbols."""
    text = sample.decode("cp1252", "replace")
    return not re.search(r"[^\x00-\x7fÀ-ÖØ-öø-ÿµ²³°ºª–—’‘“”´œŒ\xa0]|[À-ÿ]{3}|[a-z][²³][a-z]", text)
