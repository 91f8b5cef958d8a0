"""The content of a file, whether or not it is compressed. The first bytes decide, not the name."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from typing import Any

from gba_xr._errors import InputError
from gba_xr.io.reading import limits

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
_ZIP = b"PK\x03\x04"
#: How the .xls files of Excel 97 to 2003 begin.
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_DAMAGED = (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


def is_workbook(content: bytes) -> bool:
    return content.startswith(OLD_WORKBOOK) or (content.startswith(_ZIP) and b"xl/workbook" in content)


def is_packed(path: str) -> bool:
    if os.path.isdir(path):
        return False
    with open(path, "rb") as file:
        return file.read(6).startswith((*_OPENERS, _ZIP))


def _read(file: Any, path: str) -> bytes:
    parts, size = [], 0
    while part := file.read(1 << 24):
        parts.append(part)
        if (size := size + len(part)) > limits.UNPACKED_BYTES:
            raise limits.too_large(path)
    return b"".join(parts)


def unpack(path: str) -> dict[str, bytes]:
    """The files in an archive by name, or the file itself. A workbook counts as one file."""
    name = os.path.basename(path)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give a file in it.")
    if os.path.getsize(path) > limits.UNPACKED_BYTES:
        raise limits.too_large(path)
    with open(path, "rb") as file:
        content = _read(file, path)
    try:
        for magic, opener in _OPENERS.items():
            if content.startswith(magic):
                name, content = os.path.splitext(name)[0], _read(opener(io.BytesIO(content)), path)
                break
        if not content.startswith(_ZIP):
            return {name: content}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never gives more of a member than its entry declares.
            if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
                raise limits.too_large(path)
            if "[Content_Types].xml" in archive.namelist():
                return {name: content}
            entries = {os.path.basename(entry.filename): entry for entry in archive.infolist() if not entry.is_dir()}
            return {own: archive.read(entry) for own, entry in entries.items() if not own.startswith(".")}
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{path} cannot be unpacked: {error}. It may be cut short: fetch or copy it again.") from error


def only_file(files: dict[str, bytes], path: str, suffixes: tuple[str, ...]) -> str:
    """The name of the one file of an archive that holds the data."""
    chosen = [
        name for name in files if name.lower().endswith(suffixes) and not name.lower().startswith(("readme", "licen"))
    ]
    chosen = list(files) if len(files) == 1 else chosen
    if len(chosen) != 1:
        raise InputError(
            f"{path} holds {', '.join(list(files)[:10]) or 'no file'}. Unpack it, and give the one to read."
        )
    return chosen[0]
