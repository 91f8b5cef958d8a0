"""Progress bars for long work, shown only where a person is watching."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

import dask.threaded
from tqdm import tqdm

#: Work that ends sooner than this, in seconds, shows no bar.
_BAR_DELAY = 2.0


def _is_interactive() -> bool:
    """Whether the output goes to a terminal or a notebook."""
    if os.environ.get("TQDM_DISABLE"):  # tqdm's own switch
        return False
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


_announced: set[str] = set()
#: Where a command keeps its log. Not a context variable, since dask's threads must see it.
_log_streams: list[Any] = []


@contextlib.contextmanager
def announcing_to(stream: Any) -> Iterator[None]:
    """Within this, messages go to the stream, whether or not it is a terminal."""
    _log_streams.append(stream)
    try:
        yield
    finally:
        _log_streams.pop()


def say(text: str) -> None:
    """Print a line without breaking a progress bar."""
    tqdm.write(text, file=_log_streams[-1] if _log_streams else sys.stderr)


def announce(text: str) -> None:
    """Say once why the user must wait."""
    if text not in _announced and (_log_streams or _is_interactive()):
        _announced.add(text)
        say(text)


def counted(items: Any, label: str, **options: Any) -> Any:
    """A bar that counts through the items, or that is updated by hand if they are None."""
    return tqdm(items, desc=label, delay=_BAR_DELAY, leave=False, disable=not _is_interactive(), **options)


def _compute_locally(collection: Any, label: str, **options: Any) -> Any:
    """Compute with a bar that counts dask's tasks."""
    with counted(None, label) as bar:

        def start(_: Any, state: dict[str, Any]) -> None:
            bar.total = len(state["ready"]) + len(state["waiting"])

        # Passed to this one call: a registered callback would also see other threads' work.
        # dask's order is start, start_state, pretask, posttask and finish.
        callbacks = [(None, start, None, lambda *_: bar.update(), None)]
        return collection.compute(callbacks=callbacks, **options)


def compute_here(collection: Any, label: str) -> Any:
    """Compute on this machine's cores, whatever scheduler is set. Naming it by a word would import `distributed`."""
    return _compute_locally(collection, label, scheduler=dask.threaded.get, optimize_graph=False)


def compute_with_progress(collection: Any, label: str) -> Any:
    """Compute on the active scheduler, which is the distributed Client if there is one."""
    client = active_client()
    if client is None:
        return _compute_locally(collection, label)
    from distributed import progress

    future = client.compute(collection)
    if _is_interactive():
        progress(future, notebook=False)  # the widget would need ipywidgets
    return future.result()


def active_client() -> Any:
    """The distributed Client that dask would use, or None."""
    if "distributed" not in sys.modules:  # dask would import it to look, which takes a second
        return None
    scheduler = dask.base.get_scheduler()
    client = getattr(scheduler, "__self__", None)
    return client if hasattr(client, "scheduler_info") else None
