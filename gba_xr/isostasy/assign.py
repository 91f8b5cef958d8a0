"""Add the attractions of the distant relief and of the Airy roots to a Dataset, and tell when they are out of date."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from dask.task_spec import List, Task, TaskRef

from gba_xr._errors import InputError
from gba_xr._remedy import remedy
from gba_xr.dataset import outputs
from gba_xr.dataset.crs import to_wgs84
from gba_xr.dataset.survey import Survey
from gba_xr.isostasy.airy import AiryModel
from gba_xr.isostasy.multipole import attractions_at
from gba_xr.isostasy.relief import Cells, relief_cells
from gba_xr.isostasy.tree import Tree
from gba_xr.physics.cap import chord
from gba_xr.physics.standard import Standard
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.graph import map_stations
from gba_xr.raster.source import GridSource, label_of
from gba_xr.terrain import checksum
from gba_xr.terrain.layers import Layer, describe_layers

EFFECTS = ("distant_effect", "root_effect")
CHECKSUM = "isostasy_checksum"
#: The effects change slowly, so a station may be this far from where they were computed, in the checksum's units.
_CHECKSUM_TOLERANCE = 5.0


def cap_radius_of(standard: Standard) -> float:
    """The radius in metres at which a standard's Bouguer correction ends and the distant relief begins."""
    if standard.cap == "slab":
        raise InputError(
            "Isostasy needs a Bouguer correction that ends at a cap, and this standard has an endless slab, which "
            "would count the distant relief twice. Use another standard"
            + remedy(", or {}", "Standard", cap="exact")
            + "."
        )
    return standard.cap_radius


@dataclasses.dataclass(eq=False)
class _IsostasyJob:
    """The `raster.graph.Job` that computes the EFFECTS. All pieces of a survey share its trees."""

    cells: list[Cells]
    airy: AiryModel
    label = "isostasy"
    outputs = len(EFFECTS)
    min_stations = 1024

    def __post_init__(self) -> None:
        self.sources: list[GridSource] = []
        self.geometries: list[GridGeometry] = []
        self.settings: Any = (self.airy, [vars(cells) for cells in self.cells])

    def task(self, boxes: list[Window | None], name: str, graph: dict[Any, Any]) -> Task:
        keys = [(f"isostasy-tree-{name}", number) for number in range(len(self.cells))]
        for key, cells in zip(keys, self.cells, strict=True):
            if key not in graph:
                graph[key] = Task(key, Tree.from_cells, cells.latitudes, cells.longitudes, cells.values, self.airy)
        trees = List(*map(TaskRef, keys))
        cap_chord = float(chord(self.airy.cap_radius))
        return Task(None, functools.partial, _effects, trees, cap_chord)


def _effects(
    trees: list[Tree], cap_chord: float, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS, height: np.ndarray
) -> np.ndarray:
    """A row for each of the EFFECTS, mGal; NaN at a station without a position or a height."""
    longitude, latitude = to_wgs84(x, y, crs)
    effects = np.full((len(EFFECTS), x.size), np.nan)
    known = np.isfinite(longitude + latitude + height)
    if known.any():
        height = height.astype(float)
        effects[:, known] = attractions_at(trees, cap_chord, longitude[known], latitude[known], height[known])
    return effects


def _station_height(survey: Survey) -> xr.DataArray:
    """GNSS heights may stand in for those above sea level: 100 m changes the effects by a few tenths of a mGal."""
    return survey.ellipsoidal_height if survey.heights_given == {"ellipsoidal_height"} else survey.height


def is_stale(survey: Survey) -> xr.DataArray:
    """Which stations have been moved since their EFFECTS were computed."""
    return checksum.differs(survey, _station_height(survey), survey.dataset[CHECKSUM], _CHECKSUM_TOLERANCE)


def assign_isostasy(
    dataset: xr.Dataset, relief: Sequence[xr.DataArray], layers: Sequence[Layer], airy: AiryModel
) -> xr.Dataset:
    """The Dataset with the EFFECTS in mGal and their CHECKSUM, and without the variables that were derived before."""
    survey = Survey(outputs.without_derived(dataset))
    survey.position.require_points()
    height = _station_height(survey)
    cells = relief_cells(relief, layers, airy)
    effects = map_stations(_IsostasyJob(cells, airy), survey.position, [height], survey.template)
    settings = {**dataclasses.asdict(airy), "relief": ", ".join(label_of(grid) or "unnamed" for grid in relief)}
    if layers:
        settings["layers"] = describe_layers(layers)
    results = dict(zip(EFFECTS, effects, strict=True))
    results[CHECKSUM] = checksum.with_position(survey, height)
    attributes = settings | outputs.credit_of(*relief)
    variables = {
        name: outputs.describe(values, name, outputs.ASSIGNED, **attributes) for name, values in results.items()
    }
    return outputs.joined(survey.dataset, variables, outputs.call("assign_isostasy", **settings))
