"""Download files into the cache. A file is there whole and checked, or not at all."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from gba_xr._errors import InputError, require_number
from gba_xr._progress import counted, say

#: A larger download is refused, GB.
MAX_DOWNLOAD = 2.0
#: Seconds before each further try.
_PAUSES = (0.5, 2.0, 8.0)
_TIMEOUT = 60
#: Statuses that a later try may not meet.
_PASSING = (408, 429, 500, 502, 503, 504)


@dataclass(frozen=True)
class Remote:
    """A file on a provider's server."""

    address: str
    #: Its folder in the cache.
    folder: str
    #: About how large it is, MB.
    size: float
    #: Raises ValueError for a file that is not what it should be.
    inspect: Callable[[str], object]
    checksum: str | None = None

    @property
    def url(self) -> str:
        mirror = os.environ.get("GBA_XR_MIRROR")
        return mirror.rstrip("/") + urlparse(self.address).path if mirror else self.address

    @property
    def path(self) -> Path:
        import pooch

        cache = os.environ.get("GBA_XR_CACHE") or pooch.os_cache("gba-xr")
        return Path(cache, self.folder, self.address.rpartition("/")[2]).expanduser().absolute()


def fetch(remotes: Sequence[Remote], what: str, max_download: float = MAX_DOWNLOAD) -> list[Path]:
    """The files in the cache. Those that are there already cost no request."""
    missing = [remote for remote in remotes if not remote.path.exists()]
    size = sum(remote.size for remote in missing)
    amount = f"{len(missing):,} file{'s' * (len(missing) != 1)}, about {max(size, 1):,.0f} MB"
    if size > 1000 * require_number("max_download", max_download, "GB"):
        raise InputError(
            f"Fetching {what} takes {amount}, which is over the limit of {max_download:g} GB. To allow it, give "
            f"max_download={int(size // 1000) + 1} to the fetch function (--max-download {int(size // 1000) + 1})."
        )
    if missing:
        say(f"Downloading {what}: {amount}, into {Path(os.path.commonpath([one.path.parent for one in missing]))}.")
    for number, remote in enumerate(missing):
        _download(remote, f"{number + 1} of {len(missing)}", missing[number + 1 :])
    return [remote.path for remote in remotes]


def _download(remote: Remote, label: str, later: Sequence[Remote]) -> None:
    import requests

    for pause in (*_PAUSES, None):
        try:
            for folder in {one.path.parent for one in (remote, *later)}:  # also for files put there by hand
                folder.mkdir(parents=True, exist_ok=True)
            return _try(remote, label)
        except (requests.RequestException, ValueError) as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            if pause is None or (status is not None and status not in _PASSING):
                others = "".join(f"\n  {other.url} as {other.path}" for other in later[:20])
                raise InputError(
                    f"{remote.path.name} was not downloaded: {_cause(error, status)}. Try again later, or download "
                    f"by hand:\n  {remote.url} as {remote.path}{others}{' ...' * (len(later) > 20)}"
                ) from error
            time.sleep(pause)
        except OSError as error:
            raise InputError(
                f"{remote.path} cannot be written: {error.strerror or error}. Make room there, or name another folder "
                "in GBA_XR_CACHE."
            ) from error


def _cause(error: Exception, status: int | None) -> str:
    import requests

    if status is not None:
        return f"the server answered {status}"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return "the server cannot be reached"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut"
    return "its checksum is wrong" if "hash of downloaded file" in str(error) else str(error).rstrip(".")


def _try(remote: Remote, label: str) -> None:
    """pooch writes to a name of its own, and moves the file once it has passed. So processes can share the cache."""
    import pooch

    def download(url: str, file: str, owner: Any) -> None:
        with counted(None, label, unit="B", unit_scale=True) as bar:
            pooch.HTTPDownloader(progressbar=not bar.disable and bar, chunk_size=2**16, timeout=_TIMEOUT)(
                url, file, owner
            )
        remote.inspect(file)
        os.chmod(file, 0o644)

    level = (logger := pooch.get_logger()).level
    logger.setLevel(logging.WARNING)
    try:
        pooch.retrieve(remote.url, remote.checksum, remote.path.name, remote.path.parent, downloader=download)
    finally:
        logger.setLevel(level)
