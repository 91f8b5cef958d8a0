"""Run a command: its scheduler, its warnings, and its errors as one message each."""

import contextlib
import sys
import warnings
from typing import Any

from gba_xr._errors import GravityWarning, InputError
from gba_xr._input_files import track_input_files
from gba_xr._progress import announcing_to
from gba_xr._quality import issue_log
from gba_xr.cli import commands

_CONNECT_SECONDS = 5


def run(options: dict[str, Any]) -> int:
    """The exit status: 0, or 2 for a mistake of the user's."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks ³ should not end the run
            stream.reconfigure(errors="replace")

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"warning: {message}", file=sys.stderr)

    try:
        with (
            warnings.catch_warnings(),
            issue_log(),
            track_input_files(),
            announcing_to(sys.stdout),
            _scheduler(options.get("scheduler")),
        ):
            warnings.simplefilter("always", GravityWarning)
            warnings.simplefilter("ignore", SyntaxWarning)  # from compiling other packages; not for the user
            warnings.showwarning = show
            getattr(commands, options["command"])(options)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. A run over a grid goes on from here with --resume.", file=sys.stderr)
        return 130
    return 0


def _scheduler(address: str | None) -> contextlib.AbstractContextManager:
    if address is None:
        return contextlib.nullcontext()
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address}. Start one with 'dask scheduler', or check the address."
        ) from error
    if not client.nthreads():
        print(f"Waiting for workers: start some with 'dask worker {address}'.", file=sys.stderr)
    return client
