"""Download files into the cache. A file is there whole and checked, or not at all."""

import logging
import os
import ssl
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from gba_xr._errors import InputError, require_number
from gba_xr._progress import counted, say
from gba_xr._remedy import remedy

#: A larger download is refused, GB.
MAX_DOWNLOAD = 2.0
#: Seconds before each further try.
_PAUSES = (0.5, 2.0, 8.0)
#: Seconds.
_TIMEOUT = 60
#: HTTP statuses that are worth another try.
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)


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
        """The address, or the same path on the server that GBA_XR_MIRROR names."""
        mirror = os.environ.get("GBA_XR_MIRROR")
        return mirror.rstrip("/") + urlparse(self.address).path if mirror else self.address

    @property
    def path(self) -> Path:
        """Where the file is kept in the cache."""
        import pooch

        cache = os.environ.get("GBA_XR_CACHE") or pooch.os_cache("gba-xr")
        return Path(cache, self.folder, self.address.rpartition("/")[2]).expanduser().absolute()


def require_download_limit(max_download: float) -> float:
    """The limit in GB. Zero allows only what is in the cache."""
    limit = require_number("max_download", max_download, "GB")
    if limit < 0:
        raise InputError(f"The download limit of {limit:g} is negative. Give it in GB, or 0 to use only the cache.")
    return limit


def fetch(remotes: Sequence[Remote], what: str, max_download: float = MAX_DOWNLOAD) -> list[Path]:
    """The paths of the files in the cache, after downloading any that it lacks. `what` names them in messages."""
    limit = require_download_limit(max_download)
    missing = [remote for remote in remotes if not remote.path.exists()]
    megabytes = sum(remote.size for remote in missing)
    noun = "file" if len(missing) == 1 else "files"
    amount = f"{len(missing):,} {noun}, about {max(megabytes, 1):,.0f} MB"
    if megabytes > 1000 * limit:
        enough = int(megabytes // 1000) + 1
        raise InputError(
            f"Fetching {what} takes {amount}, which is over the limit of {limit:g} GB. "
            + remedy("To allow it, give {}.", "fetch_dem", max_download=enough)
        )
    if missing:
        folder = Path(os.path.commonpath([remote.path.parent for remote in missing]))
        say(f"Downloading {what}: {amount}, into {folder}.")
    for number, remote in enumerate(missing):
        _download(remote, f"{number + 1} of {len(missing)}", missing[number + 1 :])
    return [remote.path for remote in remotes]


def _download(remote: Remote, label: str, later: Sequence[Remote]) -> None:
    """Download one file, with retries. If that fails, the error also lists the files that were to come `later`."""
    import requests

    for pause in (*_PAUSES, None):
        try:
            for folder in {file.path.parent for file in (remote, *later)}:  # also for files put there by hand
                folder.mkdir(parents=True, exist_ok=True)
            return _download_once(remote, label)
        except (requests.RequestException, ValueError) as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            distrust = _certificate_fault(error)
            if pause is None or distrust or (status is not None and status not in _TRANSIENT_STATUSES):
                cause = f"{_cause(error, status)}. Try again later"
                if distrust:
                    cause = (
                        f"the server's certificate is not trusted ({distrust}). If your network or mirror has a "
                        "certificate authority of its own, name its PEM file in REQUESTS_CA_BUNDLE"
                    )
                others = "".join(f"\n  {other.url} as {other.path}" for other in later[:20])
                if len(later) > 20:
                    others += " ..."
                raise InputError(
                    f"{remote.path.name} was not downloaded: {cause}, or download "
                    f"by hand:\n  {remote.url} as {remote.path}{others}"
                ) from error
            time.sleep(pause)
        except OSError as error:
            if "CA certificate bundle" in str(error):  # requests has no class for it
                raise InputError(f"{error}. Correct REQUESTS_CA_BUNDLE, which must name a PEM file.") from error
            raise InputError(
                f"{remote.path} cannot be written: {error.strerror or error}. Make room there, or name another folder "
                "in GBA_XR_CACHE."
            ) from error


def _certificate_fault(error: BaseException | None) -> str:
    """Why the server's certificate was refused, if that lies behind an error."""
    while error is not None:
        if isinstance(error, ssl.SSLCertVerificationError):
            return str(getattr(error, "verify_message", error)).rstrip(".")
        error = error.__cause__ or error.__context__
    return ""


def _cause(error: Exception, status: int | None) -> str:
    """Why a download failed, in a few words."""
    import requests

    if status is not None:
        return f"the server answered {status}"
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection could be made to the server"
    if isinstance(error, requests.exceptions.ProxyError):
        return "the proxy that your environment names did not connect to the server"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return "the server cannot be reached"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut"
    return "its checksum is wrong" if "hash of downloaded file" in str(error) else str(error).rstrip(".")


def _download_once(remote: Remote, label: str) -> None:
    """pooch writes to a temporary name, and moves the file once it is checked. So processes can share the cache."""
    import pooch

    def download(url: str, file: str, owner: Any) -> None:
        with counted(None, label, unit="B", unit_scale=True) as bar:
            progressbar = False if bar.disable else bar
            downloader = pooch.HTTPDownloader(progressbar=progressbar, chunk_size=2**16, timeout=_TIMEOUT)
            downloader(url, file, owner)
        remote.inspect(file)
        os.chmod(file, 0o644)

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        pooch.retrieve(remote.url, remote.checksum, remote.path.name, remote.path.parent, downloader=download)
    finally:
        logger.setLevel(level)
