"""A reason to doubt some stations, and the one warning that it gets: how many, an example, and the remedy."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError, warn
from gba_xr.dataset import platforms
from gba_xr.dataset.survey import Survey


@dataclass(frozen=True, eq=False)
class StationCheck:
    where: xr.DataArray
    #: What is the matter with "N stations". SIZE in it stands for the largest `size`.
    matter: str
    remedy: str
    #: Opens the message: the name of a flag, or another word to filter the warning by.
    label: str = ""
    #: How bad it is at each station. The worst is then the example, and otherwise the first.
    size: xr.DataArray | None = None
    size_format: str = ",.0f"
    #: What the reader calls the same cause, if it may have warned of it.
    cause: str = ""
    #: Roughly how wrong it could make each station's Bouguer anomaly, mGal, where that can be said.
    effect: xr.DataArray | None = None


def warn_if_eager(survey: Survey, doubts: Iterable[StationCheck]) -> None:
    """Warn now, unless that would compute anything. `check` looks at lazy data too."""
    plain = [doubt for doubt in doubts if doubt.where.chunks is None and doubt.where.any()]
    warn_of(survey, [doubt for doubt in plain if doubt.size is None or doubt.size.chunks is None])


def warn_of(
    survey: Survey, doubts: list[StationCheck], also: Mapping[str, xr.DataArray] | None = None
) -> dict[str, float]:
    """Warn of each doubt that holds anywhere. The numbers in `also` are computed in the same pass, and given back."""
    doubts = [doubt for doubt in doubts if doubt.where.chunks is not None or doubt.where.values.any()]
    wanted, ranks = {name: value.variable for name, value in (also or {}).items()}, []
    for number, doubt in enumerate(doubts):
        rank = doubt.where.variable
        wanted[f"count {number}"] = rank.sum()
        if doubt.size is not None:
            rank = abs(doubt.size.variable).fillna(0).where(rank, -1.0)
            wanted[f"size {number}"] = rank.max() if rank.size else rank.sum()
        wanted[f"index {number}"] = xr.Variable((), rank.data.argmax() if rank.size and rank.ndim else 0)
        ranks.append(rank)
    tally = {str(name): float(value) for name, value in xr.Dataset(wanted).compute().items()}
    for number, (doubt, rank) in enumerate(zip(doubts, ranks, strict=True)):
        if tally[f"count {number}"]:
            index = dict(zip(rank.dims, np.unravel_index(int(tally[f"index {number}"]), rank.shape), strict=True))
            _say(survey, doubt, int(tally[f"count {number}"]), tally.get(f"size {number}"), index)
    return tally


def _say(survey: Survey, doubt: StationCheck, count: int, size: float | None, index: dict[Any, Any]) -> None:
    try:
        position = survey.position
    except InputError:  # an anomaly and a height can do without one
        points, repeats, example = "stations", 1, ""
    else:
        sizes = {**position.x.sizes, **position.y.sizes}
        points, repeats = position.points, math.prod(n for name, n in sizes.items() if name not in doubt.where.dims)
        example = f" The {'first' if size is None else 'worst'} is {example_of(survey, index)}."
    matter = doubt.matter if size is None else doubt.matter.replace("SIZE", format(size, doubt.size_format))
    warn(
        f"{doubt.label}{': ' * bool(doubt.label)}{count * repeats:,} of {doubt.where.size * repeats:,} {points} "
        f"{matter}.{example} {doubt.remedy}",
        cause=(doubt.cause, count * repeats) if doubt.cause else None,
    )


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
