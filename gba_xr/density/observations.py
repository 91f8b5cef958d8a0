"""The two sides of Nozaki's regression: the anomaly, and the attraction of the topography per unit density."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._quality import QualityIssue, warn_of
from gba_xr.dataset.geocentric import flattened
from gba_xr.dataset.survey import Survey
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.physics.standard import Standard, as_standard
from gba_xr.reduction.outer_ring import has_rim
from gba_xr.reduction.quality import computed_stations
from gba_xr.reduction.quantities import Reduction
from gba_xr.reduction.station_context import StationContext

#: A grid with more nodes than this is thinned for one estimate.
_MOST_NODES = 1_000_000


def for_density(dataset: xr.Dataset, standard: Standard | str, vgg_anomaly: Any) -> Reduction:
    """A ring that rises with each station would bias the density, so the rim's level is used where it is known."""
    standard, dataset = as_standard(standard), computed_stations(dataset)
    warn_of(_gridded_issues(Survey(dataset)))
    if has_rim(StationContext(Survey(dataset))):
        standard = dataclasses.replace(standard, outer="rim")
    return Reduction(dataset, standard, vgg_anomaly=vgg_anomaly)


def _gridded_issues(survey: Survey) -> Iterator[QualityIssue]:
    """A grid of ours has the imprint of the terrain that was put there, and its nodes are no measurements."""
    observed = survey.variables_by_role[survey.observation_role][0] if survey.has_observation else None
    if observed is not None and "interpolator" in survey.dataset[observed].attrs:
        yield QualityIssue(
            f"{observed!r} was interpolated from stations, so this density is no measurement. It echoes the density "
            "that the grid was made with, and its error is far too small. Estimate it from the stations.",
            "gridded",
        )


def regression_variables(reduction: Reduction) -> xr.Dataset:
    """`anomaly` is FA + W − Δβ·Hp (Eq. 48), whose slope against `unit_attraction` = k·H+·Hd1 is the density (Eq. 51).

    With GNSS heights and no geoid, the disturbance and the ellipsoidal height serve as well.
    """
    gnss = reduction.survey.heights_given == {"ellipsoidal_height"}
    observed = reduction.gravity_disturbance if gnss else reduction.free_air_anomaly
    ground = reduction.context.dem_height
    return xr.Dataset(
        {
            "anomaly": observed + reduction.water - reduction.vgg_anomaly * reduction.height,
            "unit_attraction": reduction.unit_attraction,
            "height": reduction.height,
            "ground": reduction.height if ground is None else ground,
            "hd1": reduction.unit_attraction / (SLAB_FACTOR * reduction.cap.above),
        }
    )


def with_levels(reduction: Reduction) -> xr.Dataset:
    """The same with Hd2 and Hd0, where they exist."""
    variables = regression_variables(reduction)
    if reduction.cap.is_whole_shell or reduction.survey.heights_given == {"ellipsoidal_height"}:
        return variables
    levels = ["hd2", "hd0"] if reduction.survey.has_geoid else ["hd2"]
    return variables.assign({name: getattr(reduction, name) for name in levels})


def as_points(reduction: Reduction, variables: xr.Dataset) -> dict[str, np.ndarray]:
    """Computed, flat, and only where all is known. `place` is geocentric."""
    position = reduction.survey.position
    if position.is_grid:
        every = slice(None, None, math.ceil(math.sqrt(position.x.size * position.y.size / _MOST_NODES)))
        variables = variables.isel(dict.fromkeys((*position.x.dims, *position.y.dims), every))
        position = dataclasses.replace(position, x=position.x[every], y=position.y[every])
    points = flattened(position, variables.data_vars)
    needed = [values for name, values in points.items() if name not in ("place", "hd0", "ground")]
    known = np.isfinite([points["place"][:, 0], *needed]).all(0)
    points = {name: values[known] for name, values in points.items()}
    is_plain_grid = position.is_grid and len(variables.dims) == 2
    return points if is_plain_grid else _with_repeats_averaged(points)


def _with_repeats_averaged(points: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Epochs and repeats of one place and height are one station. They would otherwise predict each other."""
    keys = pd.DataFrame(np.round(np.column_stack([points["place"], points["hd1"]]), 2))
    if not keys.duplicated().any():
        return points
    stations = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    means = {name: pd.DataFrame(values).groupby(stations).mean().to_numpy() for name, values in points.items()}
    return {name: values if name == "place" else values[:, 0] for name, values in means.items()}
