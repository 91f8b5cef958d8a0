"""Run a command: its scheduler, its warnings, and its errors as one message each."""

import contextlib
import importlib
import sys

from gba_xr._errors import InputError
from gba_xr._input_files import track_input_files
from gba_xr._progress import announcing_to
from gba_xr._quality import QualityIssue, issue_log
from gba_xr._remedy import advising
from gba_xr.cli.flags import Flags
from gba_xr.cli.wording import CommandCall

#: The command NAME is the function run_NAME of the module NAME, or of the one listed here.
_MODULES = {"surfaces": "reduce", "density": "reduce"}
_CONNECT_SECONDS = 5


def run(flags: Flags) -> int:
    """The exit status: 0, or 2 for a mistake of the user's."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks ³ should not end the run
            stream.reconfigure(errors="replace")
    name = flags["command"]
    # Only this command's module is imported, since matplotlib is slow to import.
    command = getattr(importlib.import_module(f"gba_xr.cli.{_MODULES.get(name, name)}"), f"run_{name}")
    try:
        with (
            issue_log(_show),
            advising(CommandCall(name, flags)),
            track_input_files(),
            announcing_to(sys.stdout),
            _scheduler(flags.get("scheduler")),
        ):
            command(flags)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. A run over a grid goes on from here with --resume.", file=sys.stderr)
        return 130
    return 0


def _show(issue: QualityIssue) -> None:
    print(f"warning: {issue}", file=sys.stderr)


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
