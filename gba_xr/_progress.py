"""Progress bars for long work, shown only where a person is watching."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

import dask.threaded
from tqdm import tqdm

#: Work that ends sooner than this, in seconds, shows no bar.
_PATIENCE = 2.0


def _is_watched() -> bool:
    if os.environ.get("TQDM_DISABLE"):  # tqdm's own switch
        return False
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


_announced: set[str] = set()
#: Where a command keeps its log. Not a context variable, since dask's threads must see it.
_logs: list[Any] = []


@contextlib.contextmanager
def announcing_to(stream: Any) -> Iterator[None]:
    _logs.append(stream)
    try:
        yield
    finally:
        _logs.pop()


def say(text: str) -> None:
    tqdm.write(text, file=_logs[-1] if _logs else sys.stderr)


def announce(text: str) -> None:
    """Say once why the user must wait."""
    if text not in _announced and (_logs or _is_watched()):
        _announced.add(text)
        say(text)


def counted(items: Any, label: str, **options: Any) -> Any:
    """A bar that counts through the items, or that is updated by hand if they are None."""
    return tqdm(items, desc=label, delay=_PATIENCE, leave=False, disable=not _is_watched(), **options)


def _compute_locally(collection: Any, label: str, **options: Any) -> Any:
    with counted(None, label) as bar:

        def start(_: Any, state: dict[str, Any]) -> None:
            bar.total = len(state["ready"]) + len(state["waiting"])

        # Passed to this one call: a registered callback would also see other threads' work.
        callbacks = [(None, start, None, lambda *_: bar.update(), None)]
        return collection.compute(callbacks=callbacks, **options)


def compute_here(collection: Any, label: str) -> Any:
    """Compute on this machine's cores, whatever scheduler is set. Naming it by a word would import `distributed`."""
    return _compute_locally(collection, label, scheduler=dask.threaded.get, optimize_graph=False)


def compute_with_progress(collection: Any, label: str) -> Any:
    """Compute on the active scheduler, which is the distributed Client if there is one."""
    client = _active_client()
    if client is None:
        return _compute_locally(collection, label)
    from distributed import progress

    future = client.compute(collection)
    if _is_watched():
        progress(future, notebook=False)  # the widget would need ipywidgets
    return future.result()


def _active_client() -> Any:
    scheduler = dask.base.get_scheduler()
    client = getattr(scheduler, "__self__", None)
    return client if hasattr(client, "scheduler_info") else None
