"""The summary that opens a report: each quality issue under a heading, with its size in mGal."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import QualityIssue
from gba_xr._remedy import remedy
from gba_xr.dataset.geocentric import flattened, neighbour_distances
from gba_xr.dataset.position import Position
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import with_error
from gba_xr.gridding.model import fit
from gba_xr.gridding.options import FitOptions
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.reduction.quality import find_issues, rim_change
from gba_xr.reduction.station_context import StationContext

#: Outliers are looked for among so many stations. More would take minutes, and fewer than the second cannot show one.
MOST_SCREENED, FEWEST_SCREENED = 50_000, 20
#: A density matters if it could change the map by this much, mGal.
_NOTABLE = 0.1
#: A DEM with wider cells misses most of the near terrain, m.
_COARSE_CELL = 500.0
_HEADINGS = {
    "repeats": "Repeats that disagree",
    "seabed": "Water above the meter",
    "implausible": "Values that cannot be",
    "density_map": "Gaps in the density map",
    "missing_input": "Missing values",
    "off_dem": "Off the DEM",
    "incomplete_dem": "The DEM ends early",
    "height_mismatch": "Height far from the DEM's",
    "below_sea_level": "Below sea level",
    "afloat": "Taken for a ship",
    "platform": "On land or at sea?",
    "outer_ring": "Terrain beyond the radius",
}
#: The stations with these issues have no number, and so no wrong one.
_LEAVE_EMPTY = ("missing_input", "off_dem")


@dataclass(frozen=True, eq=False)
class SummaryItem:
    heading: str
    text: str
    #: Roughly what it could do to the worst value, mGal; NaN if that is not known.
    size: float = np.nan
    #: The stations that it is about, and its size at each.
    where: np.ndarray | None = None
    effect: np.ndarray | None = None
    leaves_empty: bool = False

    @property
    def rank(self) -> float:
        """The largest comes first. One of unknown size could be the largest."""
        return 1 if self.leaves_empty else -np.nan_to_num(self.size, nan=np.inf)

    @property
    def size_in_words(self) -> str:
        if np.isnan(self.size):
            return "no value" if self.leaves_empty else "size not known"
        rounded = float(f"{self.size:.2g}")
        return "under 0.01 mGal" if self.size < 0.01 else f"about {rounded:,g} mGal"


def summarise(stations: xr.Dataset, result: xr.Dataset, estimate: xr.Dataset | None) -> list[SummaryItem]:
    """All that a reader should check, the largest first. `estimate` is the stations' own density."""
    survey = Survey(stations)
    items = [_item_for(issue, survey) for issue in find_issues(stations)[0]]
    items += _terrain_items(survey) + _outlier_items(stations) + _density_items(stations, result, estimate)
    return sorted(items, key=lambda item: item.rank)


def with_residuals(stations: xr.Dataset, variable: str) -> xr.Dataset:
    """With the `residual` and `outlier` of their smoothest variable, unless they have them or cannot."""
    smooth = [name for name in ("bouguer_anomaly", "bouguer_disturbance", variable) if name in stations]
    survey = Survey(stations)
    if "outlier" in stations or survey.position.is_grid or not smooth:
        return stations
    values = stations[smooth[0]]
    if values.ndim != 1 or not FEWEST_SCREENED <= values.count() <= MOST_SCREENED:
        return stations
    try:
        residuals = fit(survey, values, FitOptions()).residuals
    except InputError:
        return stations
    return stations.assign({name: residuals[name].variable for name in ("residual", "outlier")})


def _item_for(issue: QualityIssue, survey: Survey) -> SummaryItem:
    if issue.where is None:
        return SummaryItem("The inputs", issue.text)
    text, effect = issue.text, issue.effect
    if issue.label == "incomplete_dem":
        effect = rim_change(StationContext(survey))
        if effect is not None:
            text += (
                " The size assumes that the land goes on as at the DEM's edge. Mountains, sea or near voids add more."
            )
    sizes = None if effect is None else abs(effect).where(issue.where)
    return SummaryItem(
        _HEADINGS.get(issue.label, "The inputs disagree"),
        text,
        np.nan if sizes is None else float(sizes.max()),
        _at_each_point(issue.where, survey.position),
        None if sizes is None else _at_each_point(sizes, survey.position),
        issue.label in _LEAVE_EMPTY,
    )


def _at_each_point(values: xr.DataArray, position: Position) -> np.ndarray | None:
    """Broadcast to the stations or nodes. None if the values have further dimensions."""
    sizes = {**position.y.sizes, **position.x.sizes}
    return values.variable.set_dims(sizes).values if set(values.dims) <= set(sizes) else None


def _terrain_items(survey: Survey) -> list[SummaryItem]:
    dataset = survey.dataset
    if "simple_bouguer_anomaly" in dataset and "unit_terrain_correction" not in dataset:
        text = "No terrain correction was made, so hills and valleys show in the anomaly. Give a DEM. "
        text += remedy("To download one, give {}.", "reduce", dem="auto")
        return [SummaryItem("No terrain correction", text)]
    cell = dataset["dem_height"].attrs.get("cell_size", 0) if "dem_height" in dataset else 0
    if cell <= _COARSE_CELL or survey.position.is_grid:
        return []
    places = flattened(survey.position, {})["place"]
    places = np.unique(places[np.isfinite(places).all(1)], axis=0)
    spacing = np.median(neighbour_distances(places, 1)) if len(places) > 4 else np.inf
    if cell <= 10 * spacing:
        return []
    text = (
        f"The DEM's cells are {cell / 1000:.2g} km wide, and the stations {spacing:,.0f} m apart. The terrain "
        "between them is not corrected. Give a finer DEM. " + remedy("To download one, give {}.", "reduce", dem="auto")
    )
    return [SummaryItem("The DEM is too coarse", text)]


def _outlier_items(stations: xr.Dataset) -> list[SummaryItem]:
    if "outlier" not in stations or "residual" not in stations:
        return []
    is_outlier = stations["outlier"].values == 1
    if not is_outlier.any():
        return []
    effect = np.where(is_outlier, np.abs(stations["residual"].values), np.nan)
    text = (
        f"{is_outlier.sum():,} of {is_outlier.size:,} stations differ from what their neighbours predict by far more "
        "than those do. Check their heights, positions and readings. A station over a small dense body looks the "
        "same, so they are left out of a grid only on request" + remedy(": {}", "fit", outliers="drop") + "."
    )
    return [SummaryItem("Outlier", text, float(np.nanmax(effect)), is_outlier, effect)]


def _density_items(stations: xr.Dataset, result: xr.Dataset, estimate: xr.Dataset | None) -> list[SummaryItem]:
    """A wrong density prints the relief on the map."""
    if estimate is None or "density" not in result or result["density"].ndim or "hd1" not in stations:
        return []
    relief = float(np.ptp(np.nanpercentile(stations["hd1"], [1, 99])))
    used = float(result["density"])
    error = float(estimate["standard_error"])
    difference = abs(used - float(estimate["density"]))
    measured = with_error(estimate["density"], error)
    if "density_standard_error" in result:
        difference = 2 * error
        text = estimate.attrs.get("doubt", f"The density was measured as {measured}.")
        text += f" The size is that of two standard errors, over {relief:,.0f} m of relief."
    elif difference > 2 * error and "doubt" not in estimate.attrs:
        text = (
            f"The reduction used {used:.0f} kg/m³, but the survey gives {measured}. Over {relief:,.0f} m of relief, "
            "the difference shows as hills in the anomaly. " + remedy("Try {}.", "reduce", density="estimate")
        )
    else:
        return []
    size = difference * SLAB_FACTOR * relief
    return [SummaryItem("Density", text, size)] if size > _NOTABLE else []
