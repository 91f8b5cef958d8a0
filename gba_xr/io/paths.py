"""From an argument to the files that it names."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlparse
from urllib.request import url2pathname

from gba_xr._errors import InputError
from gba_xr._input_files import note_read
from gba_xr._remedy import option

PathLike = str | os.PathLike
#: An unfinished output has this after its name.
UNFINISHED = ".partial"


#: GDAL's names for a file in an archive, and for one grid of a file.
_IN_ARCHIVE = re.compile(r"(?:/vsi(?P<vsi>zip|tar|gzip)/|(?P<scheme>zip|tar|gzip)(?:\+file)?://)(?P<path>.+)")
_SUBDATASET = re.compile(
    r'(?P<driver>[A-Za-z][A-Za-z0-9_]+:(?:\d+:)?)(?:"(?P<quoted>.+)"|(?P<bare>(?:[A-Za-z]:)?[^:]+))(?P<grid>:.*)?'
)
_REMOTE = re.compile(r"/vsi(?!zip|tar|gzip)|(https?|ftp|s3|gs|az)://")


class GdalName(NamedTuple):
    """One of GDAL's names, in three parts that make it again when joined."""

    prefix: str
    #: The absolute path of the file on disk.
    file: str
    suffix: str


def split_gdal_name(name: str) -> GdalName | None:
    """The parts of a name such as /vsizip/dem.zip/dem.tif or NETCDF:"dem.nc":z. None for a plain path."""
    if os.path.exists(name):
        return None
    if match := _IN_ARCHIVE.fullmatch(name):
        member = Path(match["path"].replace("!/", "/").replace("!", "/").replace("{", "").replace("}", ""))
        for archive in (member, *member.parents):
            if archive.is_file():
                prefix = f"/vsi{match['vsi'] or match['scheme']}/"
                return GdalName(prefix, os.path.abspath(archive), str(member).removeprefix(str(archive)))
    elif match := _SUBDATASET.fullmatch(name):
        path = match["quoted"] or match["bare"]
        if os.path.exists(path):
            grid = match["grid"] or ""
            quote = '"' if grid else ""
            return GdalName(match["driver"] + quote, os.path.abspath(path), quote + grid)
    return None


def file_behind(name: str) -> str:
    """The file on disk that a path, or one of GDAL's names, refers to."""
    gdal_name = split_gdal_name(name)
    return gdal_name.file if gdal_name else name


def file_beside(path: str, suffix: str) -> str | None:
    """The file whose name is this one's with a suffix after it, in lower or upper case. None if there is none."""
    return next(filter(os.path.isfile, (path + suffix, path + suffix.upper(), path + suffix.title())), None)


def expand(path_or_paths: PathLike | Sequence[PathLike], gdal_names: bool = False) -> list[str]:
    """The absolute paths that an argument names. They all exist, and from now on count as inputs."""
    entries = [path_or_paths] if isinstance(path_or_paths, PathLike) else path_or_paths
    if not isinstance(entries, Sequence) or not entries or not all(isinstance(entry, PathLike) for entry in entries):
        raise InputError(f"Expected a path or a list of paths, not this {type(path_or_paths).__name__}.")
    paths = [path for entry in entries for path in _matching_paths(entry, gdal_names)]
    for path in paths:
        note_read(file_behind(path))
    return paths


def _matching_paths(path_or_pattern: PathLike, gdal_names: bool) -> list[str]:
    entry = os.path.expanduser(os.fspath(path_or_pattern))
    if entry.startswith("file://"):
        entry = url2pathname(urlparse(entry).path)
    gdal_name = split_gdal_name(entry)
    if gdal_name and gdal_names:
        return ["".join(gdal_name)]
    if gdal_name:
        raise InputError(f"{entry} is a name that only GDAL's grids can have. Give the file itself, {gdal_name.file}.")
    if _REMOTE.match(entry):
        raise InputError(f"{entry} is not on this machine, and nothing is downloaded. Fetch it, and give the file.")
    matches = [entry] if os.path.exists(entry) else sorted(glob.glob(entry, recursive=True))
    if matches:
        return [os.path.abspath(path) for path in matches]
    if os.path.exists(entry.rstrip("/") + UNFINISHED):
        raise InputError(f"{entry} is unfinished. Repeat the run that writes it, with {option('write', 'resume')}.")
    if os.path.exists(entry.rpartition("?")[0]):
        advice = f"FILE?NAME is for the command line: here, use {option('open_grid', 'variable')}."
        raise InputError(f"There is no file {entry}. {advice}")
    raise InputError(f"There is no file {entry}. Check the name, and the folder that you are in.")
