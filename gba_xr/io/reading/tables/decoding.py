"""From a file's bytes to UTF-8 with plain line ends."""

import codecs
import re

import charset_normalizer

from gba_xr._errors import InputError
from gba_xr._quality import warn

# UTF-32's marks begin as UTF-16's do, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950, 850)]
_REMEDY = "encoding= (--encoding), such as 'cp1250'"


def as_utf8(content: bytes, name: str, encoding: str | None) -> bytes:
    encoding = encoding or next((own for mark, own in _MARKS.items() if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding is None and b"\0" in content.rstrip(b"\0"):
        raise InputError(f"{name} is not a text table. Export it from its program as CSV or .xlsx.")
    if encoding is not None or not content.isascii():
        content = _decoded(content, name, encoding).removeprefix("\ufeff").encode("utf-8", "replace")
    if b"\r" in content:
        content = re.sub(rb"\r+\n?", b"\n", content) if b"\r\r\n" in content else content.replace(b"\r\n", b"\n")
        content = content.replace(b"\r", b"\n")
    return content.rstrip(b"\x1a\0")  # DOS ended files with these


def _decoded(content: bytes, name: str, encoding: str | None) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding. Give another with {_REMEDY}.") from None
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(f"{name} is not valid {encoding} ({error}). Name the right one with {_REMEDY}.") from error
        damage = error
    # Text in a code page is hardly ever valid UTF-8 by chance, so a file that mostly is has been damaged or joined.
    lenient = content[: 1 << 22].decode("utf-8", "replace")
    if len(re.findall("[^\\x00-\\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
        line = content.count(b"\n", 0, getattr(damage, "start", 0)) + 1
        raise InputError(f"{name}, line {line} is not UTF-8, though the rest is. Mend that line, or use {_REMEDY}.")
    # Only the words tell code pages apart, and among columns of digits they would be lost.
    words = re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][@-z\x80-\xff]*", content[: 1 << 22] or content)
    sample = b" ".join(list(dict.fromkeys(words))[:2000])
    guess = "cp1252"
    # Western text has few accents among its letters. The detector is left the rest: on a few words it errs.
    if not _is_western(sample):
        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        guess = best.encoding if best else guess
    example = max(words[:2000], key=len, default=b"").decode(guess, "replace")
    if any(
        character.isalpha() and character not in "µº" and not character.isascii()
        for character in sample.decode(guess, "replace")
    ):
        warn(f"{name} is not UTF-8 and was read as {guess}, which gives {example!r}. If that is wrong, use {_REMEDY}.")
    return content.decode(guess, "replace")


def _is_western(sample: bytes) -> bool:
    text = sample.decode("cp1252", "replace")
    return not re.search(r"[^\x00-\x7fÀ-ÖØ-öø-ÿµ²³°ºª–—’‘“”´œŒ\xa0]|[À-ÿ]{3}|[a-z][²³][a-z]", text)
