"""From an argument to the files that it names."""

import glob
import os
from collections.abc import Sequence

from gba_xr._errors import InputError

PathLike = str | os.PathLike
#: An unfinished output has this after its name.
UNFINISHED = ".partial"


def expand(path_or_paths: PathLike | Sequence[PathLike]) -> list[str]:
    """The absolute paths that an argument names. They all exist."""
    entries = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else path_or_paths
    if not isinstance(entries, Sequence) or not entries or not all(isinstance(e, str | os.PathLike) for e in entries):
        raise InputError(f"Expected a path or a list of paths, not this {type(path_or_paths).__name__}.")
    paths = []
    for entry in (os.path.expanduser(os.fspath(entry)) for entry in entries):
        found = [entry] if os.path.exists(entry) else sorted(glob.glob(entry, recursive=True))
        if os.path.exists(entry.rstrip("/") + UNFINISHED) and not found:
            raise InputError(f"{entry} is unfinished. Run the command that writes it again, with --resume.")
        if not found and os.path.exists(entry.rpartition("?")[0]):
            raise InputError(f"There is no file {entry}. FILE?NAME is for the command line: here, use variable=.")
        if not found:
            raise InputError(f"There is no file {entry}. Check the name, and the folder that you are in.")
        paths += [os.path.abspath(path) for path in found]
    return paths
