"""Quality issues, and the one way in which they become warnings.

A check returns its issues, and so does a fit or an adjustment. Whoever calls it for the user gives them to `warn_of`.
A reader, or a step of a long job, calls `warn` as it meets an issue, since that may explain an error that follows.
Each call of the public interface keeps an `issue_log`, so the user hears of each cause once.
"""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType

import xarray as xr

from gba_xr._errors import GravityWarning

_PACKAGE = os.path.dirname(__file__) + os.sep


@dataclass(frozen=True, eq=False)
class QualityIssue:
    """A reason to distrust a result that was computed all the same."""

    #: What was found, where, and the remedy.
    text: str
    #: Opens the warning: the name of a flag, or another word to filter it by.
    label: str = ""
    #: Issues with one cause count as the same. Without one, those with the same words do.
    cause: Hashable = None
    #: True at the stations or nodes that it is about.
    where: xr.DataArray | None = None
    #: Roughly how wrong it could make each station's Bouguer anomaly, mGal.
    effect: xr.DataArray | None = None

    def __str__(self) -> str:
        return (f"{self.label}: {self.text}" if self.label else self.text).rstrip()


IssueHandler = Callable[[QualityIssue], None]


def _give_warning(issue: QualityIssue) -> None:
    """It points at the line that called into this package, also through the frames of xarray or dask."""
    frame: FrameType | None = sys._getframe()
    depth = outermost = 1
    while frame is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            outermost = depth
        frame = frame.f_back
        depth += 1
    warnings.warn(str(issue), GravityWarning, stacklevel=outermost + 1)


#: A context variable, so that calls in several threads do not share a log.
_HANDLER: ContextVar[IssueHandler] = ContextVar("issue_handler", default=_give_warning)


@contextlib.contextmanager
def issue_log(handler: IssueHandler | None = None) -> Iterator[list[QualityIssue]]:
    """List the issues that are met within, one for each cause.

    Each is passed on at once: to `handler`, or else to the log around this one. Outside all logs it is a warning.
    """
    pass_on = handler or _HANDLER.get()
    issues: list[QualityIssue] = []
    causes: set[Hashable] = set()

    def record(issue: QualityIssue) -> None:
        cause = issue.cause or str(issue)
        if cause not in causes:
            causes.add(cause)
            issues.append(issue)
            pass_on(issue)

    token = _HANDLER.set(record)
    try:
        yield issues
    finally:
        _HANDLER.reset(token)


def warn_of(issues: Iterable[QualityIssue]) -> None:
    """Tell the user of the issues that a check has found."""
    for issue in issues:
        _HANDLER.get()(issue)


def warn(text: str, *, label: str = "", cause: Hashable = None) -> None:
    """Tell the user of one issue, now."""
    warn_of([QualityIssue(text, label, cause)])
