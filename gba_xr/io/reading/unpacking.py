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

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
_ZIP_MAGIC = b"PK\x03\x04"
#: How the .xls files of Excel 97 to 2003 begin.
XLS_MAGIC = b"\xd0\xcf\x11\xe0"
_DAMAGE_ERRORS = (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


def is_workbook(content: bytes) -> bool:
    """Whether it is an xls or an xlsx file."""
    return content.startswith(XLS_MAGIC) or (content.startswith(_ZIP_MAGIC) and b"xl/workbook" in content)


def is_packed(path: str) -> bool:
    """Whether a file is in gz, xz, bz2 or zip."""
    if os.path.isdir(path):
        return False
    with open(path, "rb") as file:
        return file.read(6).startswith((*_DECOMPRESSORS, _ZIP_MAGIC))


def _read_within_limit(file: Any, path: str) -> bytes:
    parts = []
    size = 0
    while part := file.read(1 << 24):
        parts.append(part)
        size += len(part)
        if size > limits.UNPACKED_BYTES:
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
        content = _read_within_limit(file, path)
    try:
        for magic, opener in _DECOMPRESSORS.items():
            if content.startswith(magic):
                name = os.path.splitext(name)[0]
                content = _read_within_limit(opener(io.BytesIO(content)), path)
                break
        if not content.startswith(_ZIP_MAGIC):
            return {name: content}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never gives more of a member than its entry declares.
            if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
                raise limits.too_large(path)
            if "[Content_Types].xml" in archive.namelist():
                return {name: content}
            entries = {os.path.basename(entry.filename): entry for entry in archive.infolist() if not entry.is_dir()}
            return {member: archive.read(entry) for member, entry in entries.items() if not member.startswith(".")}
    except InputError:
        raise
    except _DAMAGE_ERRORS as error:
        raise InputError(f"{path} cannot be unpacked: {error}. It may be cut short: fetch or copy it again.") from error


def only_file(files: dict[str, bytes], path: str, suffixes: tuple[str, ...]) -> str:
    """The name of the one file of an archive that holds the data."""
    candidates = [
        name for name in files if name.lower().endswith(suffixes) and not name.lower().startswith(("readme", "licen"))
    ]
    if len(files) == 1:
        candidates = list(files)
    if len(candidates) != 1:
        raise InputError(
            f"{path} holds {', '.join(list(files)[:10]) or 'no file'}. Unpack it, and give the one to read."
        )
    return candidates[0]
