"""All reasons to doubt a result, each with its size in mGal, for the report."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import issue_log, warn_of
from gba_xr.dataset.geocentric import flattened, neighbour_distances
from gba_xr.dataset.station_checks import run_checks
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import with_error
from gba_xr.gridding.model import fit
from gba_xr.gridding.options import FitOptions
from gba_xr.physics.constants import SLAB_FACTOR
from gba_xr.reduction.quality import check, doubts_of, rim_change
from gba_xr.reduction.station_context import StationContext

#: Outliers are looked for among so many stations. More would take minutes, and fewer than the second cannot show one.
MOST_SCREENED, _FEWEST_SCREENED = 50_000, 20
#: A density matters if it could change the map by this much, mGal.
_NOTABLE = 0.1
#: A DEM with wider cells misses most of the near terrain, m.
_COARSE_CELL = 500.0
_HEADINGS = {
    "missing_input": "Missing values", "off_dem": "Off the DEM", "incomplete_dem": "The DEM ends early",
    "height_mismatch": "Height far from the DEM's", "below_sea_level": "Below sea level", "afloat": "Taken for a ship",
    "platform": "On land or at sea?", "outer_ring": "Terrain beyond the radius",
}  # fmt: skip
#: These stations have no number, and so no wrong one.
_EMPTY = ("missing_input", "off_dem")


@dataclass(frozen=True, eq=False)
class Finding:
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
        """One of unknown size could be the largest."""
        return 1 if self.leaves_empty else -np.nan_to_num(self.size, nan=np.inf)

    @property
    def size_in_words(self) -> str:
        if np.isnan(self.size):
            return "no value" if self.leaves_empty else "size not known"
        return "under 0.01 mGal" if self.size < 0.01 else f"about {float(f'{self.size:.2g}'):,g} mGal"


def of_stations(dataset: xr.Dataset) -> list[Finding]:
    """All that `check` warns of."""
    survey, found, said = Survey(dataset), [], set()
    context, template = StationContext(survey), xr.broadcast(survey.position.y, survey.position.x)[0].variable

    def on_points(values: xr.DataArray) -> np.ndarray | None:
        return values.variable.set_dims(template.sizes).values if set(values.dims) <= set(template.dims) else None

    for doubt in doubts_of(context):
        with issue_log(lambda issue: None) as messages:
            warn_of(run_checks(survey, [doubt])[0])
        effect, more = doubt.effect, ""
        if messages and doubt.label == "incomplete_dem" and (effect := rim_change(context)) is not None:
            more = (
                " The size assumes that the land goes on as at the DEM's edge. Mountains, sea or near voids add more."
            )
        for message in map(str, messages):
            said.add(message)
            sizes = None if effect is None else abs(effect).where(doubt.where)
            found.append(
                Finding(
                    _HEADINGS.get(doubt.label, "The inputs disagree"),
                    message.removeprefix(f"{doubt.label}: ") + more,
                    np.nan if sizes is None else float(sizes.max()),
                    on_points(doubt.where),
                    None if sizes is None else on_points(sizes),
                    doubt.label in _EMPTY,
                )
            )
    with issue_log(lambda issue: None) as messages:
        check(dataset)
    found += [
        Finding("The inputs", re.sub(r"^\w+: ", "", message)) for message in map(str, messages) if message not in said
    ]
    if (cell := dataset.get("dem_height", xr.DataArray()).attrs.get("cell_size", 0)) > _COARSE_CELL:
        places = flattened(survey.position, {})["place"] if not survey.position.is_grid else np.empty((0, 3))
        places = np.unique(places[np.isfinite(places).all(1)], axis=0)
        if len(places) > 4 and cell > 10 * (spacing := np.median(neighbour_distances(places, 1))):
            text = (
                f"The DEM's cells are {cell / 1000:.2g} km wide, and the stations {spacing:,.0f} m apart. The terrain "
                "between them is not corrected. Give a finer DEM (--dem auto)."
            )
            found.append(Finding("The DEM is too coarse", text))
    if "simple_bouguer_anomaly" in dataset and "unit_terrain_correction" not in dataset:
        text = "No terrain correction was made, so hills and valleys show in the anomaly. Give a DEM (--dem auto)."
        found.append(Finding("No terrain correction", text))
    return found


def screened(stations: xr.Dataset, variable: str) -> xr.Dataset:
    """With `residual` and `outlier`, unless they have them or cannot."""
    survey = Survey(stations)
    smooth = [name for name in ("bouguer_anomaly", "bouguer_disturbance", variable) if name in stations]
    if "outlier" in stations or survey.position.is_grid or not smooth or stations[smooth[0]].ndim != 1:
        return stations
    if not _FEWEST_SCREENED <= stations[smooth[0]].count() <= MOST_SCREENED:
        return stations
    try:
        with issue_log(lambda issue: None):  # the page says it
            found = fit(survey, stations[smooth[0]], FitOptions()).residuals
    except InputError:
        return stations
    return stations.assign({name: found[name].variable for name in ("residual", "outlier")})


def of_outliers(stations: xr.Dataset) -> list[Finding]:
    if "outlier" not in stations or "residual" not in stations or not (where := stations["outlier"].values == 1).any():
        return []
    effect = np.where(where, np.abs(stations["residual"].values), np.nan)
    text = (
        f"{where.sum():,} of {where.size:,} stations differ from what their neighbours predict by far more than those "
        "do. Check their heights, positions and readings. A station over a small dense body looks the same, so "
        "they are left out of a grid only with outliers='drop' (--outliers drop)."
    )
    return [Finding("Outlier", text, float(np.nanmax(effect)), where, effect)]


def of_density(stations: xr.Dataset, result: xr.Dataset, estimate: xr.Dataset | None) -> list[Finding]:
    """A wrong density prints the relief on the map."""
    if estimate is None or "density" not in result or result["density"].ndim or "hd1" not in stations:
        return []
    relief = float(np.ptp(np.nanpercentile(stations["hd1"], [1, 99])))
    used, error = float(result["density"]), float(estimate["standard_error"])
    gap, own = abs(used - float(estimate["density"])), with_error(estimate["density"], error)
    if "density_standard_error" in result:
        size, text = 2 * error, estimate.attrs.get("doubt", f"The density was measured as {own}.")
        text += f" The size is that of two standard errors, over {relief:,.0f} m of relief."
    elif gap > 2 * error and "doubt" not in estimate.attrs:
        size, text = gap, (
            f"The reduction used {used:.0f} kg/m³, but the survey gives {own}. Over {relief:,.0f} m of relief, the "
            "difference shows as hills in the anomaly. Try density='estimate' (--density estimate)."
        )  # fmt: skip
    else:
        return []
    size *= SLAB_FACTOR * relief
    return [Finding("Density", text, size)] if size > _NOTABLE else []
