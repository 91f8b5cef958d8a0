"""Checks of each station, and the quality issue that a failed one becomes: how many, an example, and the remedy."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import QualityIssue, warn_of
from gba_xr.dataset import platforms
from gba_xr.dataset.survey import Survey


@dataclass(frozen=True, eq=False)
class StationCheck:
    """A test of each station or node, which may be lazy."""

    #: True where it fails.
    fails: xr.DataArray
    #: What is wrong with "N stations". SIZE in it stands for the largest `size`.
    problem: str
    remedy: str
    #: Opens the message: the name of a flag, or another word to filter the warning by.
    label: str = ""
    #: How bad it is at each station. The worst is then the example, and otherwise the first.
    size: xr.DataArray | None = None
    size_format: str = ",.0f"
    #: The `QualityIssue.cause` under which a file reader may have warned of the same fault, so that it is told once.
    cause: str = ""
    #: Roughly how wrong it could make each station's Bouguer anomaly, mGal, where that can be said.
    effect: xr.DataArray | None = None


def eager_issues(survey: Survey, checks: Iterable[StationCheck]) -> list[QualityIssue]:
    """The issues that the checks find in loaded data. Lazy data are left to `ds.gba.check`."""
    failed = [check for check in checks if check.fails.chunks is None and check.fails.any()]
    return run_checks(survey, [check for check in failed if check.size is None or check.size.chunks is None])[0]


def warn_if_eager(survey: Survey, checks: Iterable[StationCheck]) -> None:
    warn_of(eager_issues(survey, checks))


def run_checks(
    survey: Survey, checks: Iterable[StationCheck], counts: Mapping[str, xr.DataArray] | None = None
) -> tuple[list[QualityIssue], dict[str, float]]:
    """An issue for each check that any station fails, and the `counts`, which are computed in the same pass."""
    checks = [check for check in checks if check.fails.chunks is not None or check.fails.values.any()]
    wanted = {name: count.variable for name, count in (counts or {}).items()}
    severities = []
    for number, check in enumerate(checks):
        severity = check.fails.variable
        wanted[f"count {number}"] = severity.sum()
        if check.size is not None:
            severity = abs(check.size.variable).fillna(0).where(severity, -1.0)
            wanted[f"size {number}"] = severity.max() if severity.size else severity.sum()
        wanted[f"index {number}"] = xr.Variable((), severity.data.argmax() if severity.size and severity.ndim else 0)
        severities.append(severity)
    computed = {str(name): float(value) for name, value in xr.Dataset(wanted).compute().items()}

    issues = []
    for number, (check, severity) in enumerate(zip(checks, severities, strict=True)):
        count = int(computed[f"count {number}"])
        if count:
            worst = np.unravel_index(int(computed[f"index {number}"]), severity.shape)
            index = dict(zip(severity.dims, worst, strict=True))
            issues.append(_as_issue(survey, check, count, computed.get(f"size {number}"), index))
    return issues, {name: computed[name] for name in counts or {}}


def _as_issue(
    survey: Survey, check: StationCheck, count: int, size: float | None, index: dict[Any, Any]
) -> QualityIssue:
    points, example, total = "stations", "", check.fails.size
    try:
        position = survey.position
    except InputError:  # an anomaly and a height can do without one
        pass
    else:
        sizes = {**position.x.sizes, **position.y.sizes}
        repeats = math.prod(length for name, length in sizes.items() if name not in check.fails.dims)
        count, total = count * repeats, total * repeats
        points = position.points
        example = f" The {'first' if size is None else 'worst'} is {example_of(survey, index)}."
    problem = check.problem if size is None else check.problem.replace("SIZE", format(size, check.size_format))
    text = f"{count:,} of {total:,} {points} {problem}.{example} {check.remedy}"
    cause = (check.cause, count) if check.cause else None
    return QualityIssue(text, check.label, cause, check.fails, check.effect)


def label_variable(survey: Survey) -> Any:
    """The name of the variable that names the stations, if there is one."""
    texts = (name for name, v in survey.dataset.variables.items() if v.dtype.kind in "OUT" and name != platforms.NAME)
    return next((name for name in texts if survey.dataset.variables[name].dims == survey.position.x.dims), None)


def example_of(survey: Survey, index: Mapping[Any, Any]) -> str:
    """A station or a node, so that the user can find it."""

    def at(values: xr.DataArray) -> Any:
        return values.variable.isel({name: index.get(name, 0) for name in values.dims}).values.item()

    position = survey.position
    place = ", ".join(f"{axis.name} {at(axis):.8g}" for axis in (position.x, position.y))
    if position.is_grid or position.x.ndim != 1:
        return f"at {place}"
    number, label = f"index {index.get(position.x.dims[0], 0)}", label_variable(survey)
    name = "" if label is None else str(at(survey.dataset[label]))[:40]
    return f"{name!r} ({number}; {place})" if name else f"at {number} ({place})"
