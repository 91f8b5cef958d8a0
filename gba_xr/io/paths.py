"""From an argument to the files that it names."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from gba_xr._errors import InputError
from gba_xr._input_files import note_read

PathLike = str | os.PathLike
#: An unfinished output has this after its name.
UNFINISHED = ".partial"


#: GDAL's names for a file in an archive, and for one grid of a file.
_IN_ARCHIVE = re.compile(r"(/vsi(?:zip|tar|gzip)/)(.+)|(zip|tar|gzip)(?:\+file)?://(.+)")
_SUBDATASET = re.compile(r'([A-Za-z][A-Za-z0-9_]+:(?:\d+:)?)(?:"(.+)"|((?:[A-Za-z]:)?[^:]+))(:.*)?')


def split_gdal_name(name: str) -> tuple[str, str, str] | None:
    """What stands before the file on disk, that file, and what follows it; None for a plain path."""
    if os.path.exists(name):
        return None
    if found := _IN_ARCHIVE.fullmatch(name):
        inner = Path((found[2] or found[4]).replace("!/", "/").replace("!", "/").replace("{", "").replace("}", ""))
        if file := next((part for part in (inner, *inner.parents) if part.is_file()), None):
            return found[1] or f"/vsi{found[3]}/", os.path.abspath(file), str(inner)[len(str(file)) :]
    elif (found := _SUBDATASET.fullmatch(name)) and os.path.exists(path := found[2] or found[3]):
        quote = '"' * bool(found[4])
        return found[1] + quote, os.path.abspath(path), quote + (found[4] or "")
    return None


def file_behind(name: str) -> str:
    return parts[1] if (parts := split_gdal_name(name)) else name


def expand(path_or_paths: PathLike | Sequence[PathLike], gdal_names: bool = False) -> list[str]:
    """The absolute paths that an argument names. They all exist, and from now on count as inputs."""
    entries = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else path_or_paths
    if not isinstance(entries, Sequence) or not entries or not all(isinstance(e, str | os.PathLike) for e in entries):
        raise InputError(f"Expected a path or a list of paths, not this {type(path_or_paths).__name__}.")
    paths = []
    for entry in (os.path.expanduser(os.fspath(entry)) for entry in entries):
        if entry.startswith("file://"):
            entry = url2pathname(urlparse(entry).path)
        if parts := split_gdal_name(entry):
            if not gdal_names:
                raise InputError(
                    f"{entry} is a name that only GDAL's grids can have. Give the file itself, {parts[1]}."
                )
            paths.append("".join(parts))
            continue
        if re.match(r"/vsi(?!zip|tar|gzip)|(https?|ftp|s3|gs|az)://", entry):
            raise InputError(f"{entry} is not on this machine, and nothing is downloaded. Fetch it, and give the file.")
        found = [entry] if os.path.exists(entry) else sorted(glob.glob(entry, recursive=True))
        if os.path.exists(entry.rstrip("/") + UNFINISHED) and not found:
            raise InputError(f"{entry} is unfinished. Run the command that writes it again, with --resume.")
        if not found and os.path.exists(entry.rpartition("?")[0]):
            raise InputError(f"There is no file {entry}. FILE?NAME is for the command line: here, use variable=.")
        if not found:
            raise InputError(f"There is no file {entry}. Check the name, and the folder that you are in.")
        paths += [os.path.abspath(path) for path in found]
    for path in paths:
        note_read(file_behind(path))
    return paths
