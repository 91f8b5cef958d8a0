"""Whole reductions: every quantity that the inputs allow."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from gba_xr._quality import warn
from gba_xr.dataset import concatenation, outputs
from gba_xr.dataset.survey import GEOID_REMEDY, MissingInputError, Survey
from gba_xr.physics.standard import Standard
from gba_xr.reduction import isostatic
from gba_xr.reduction.quality import flags_of
from gba_xr.reduction.quantities import LEVELS, QUANTITIES, Reduction
from gba_xr.reduction.uncertainty import propagated
from gba_xr.terrain.assign import has_own_corrections

#: They follow the columns that older programs count on.
_LAST = ("simple_bouguer_disturbance", *isostatic.ISOSTATIC)
_REMEDIES = {
    "a geoid": GEOID_REMEDY,
    "terrain corrections": (
        "Give a DEM (--dem), or use assign_terrain_correction (--terrain-column with --terrain-density)."
    ),
    "a height": "Give the stations' heights or, for a grid, a DEM.",
    isostatic.LACK: isostatic.REMEDY,
}


def available(reduction: Reduction, names: Sequence[str]) -> tuple[dict[str, xr.DataArray], dict[str, list[str]]]:
    """The quantities that can be computed, and for each missing input those that cannot."""
    found: dict[str, xr.DataArray] = {}
    lacking: dict[str, list[str]] = {}
    for name in names:
        try:
            found[name] = outputs.describe(getattr(reduction, name), name, **reduction.settings(name))
        except MissingInputError as error:
            lacking.setdefault(error.lack, []).append(name)
    return found, lacking


def require_reducible(survey: Survey) -> None:
    """Refuse, before any long work, what no reduction could use."""
    survey.position.require_points()
    survey.require_observation()
    if survey.observation_role == "gravity" and not survey.has_any_height:
        survey.require_height()


def reduce(reduction: Reduction, extra: dict[str, xr.DataArray]) -> xr.Dataset:
    """The prepared dataset with its quantities. `extra` joins them, and may replace the density."""
    survey = reduction.survey
    results, lacking = available(reduction, QUANTITIES + isostatic.ISOSTATIC * isostatic.has_effects(survey.dataset))
    for lack, names in lacking.items():
        warn(f"Left out for lack of {lack}: {', '.join(names)}. {_REMEDIES[lack]}")
    terrain = survey.dataset.get("unit_terrain_correction", xr.DataArray()).attrs
    if terrain.get("inner_radius") and not has_own_corrections(survey.dataset):
        warn(
            f"The terrain within {terrain['inner_radius']:g} m of each station is left out of these anomalies. Add "
            "the inner zones with assign_terrain_correction(add=True) (--terrain-column), or drop inner_radius."
        )
    if survey.has_geoid and survey.has_any_height:
        for name in sorted({"height", "ellipsoidal_height", "geoid_height"} - survey.heights_given):
            results = {name: outputs.describe(getattr(survey, name), name), **results}
    of_map: dict[str, Any] = {"base_density": float(reduction.density)} if reduction.relief else {}
    results["density"] = outputs.describe(reduction.local_density, "density", **of_map)
    stored = survey.dataset.get("flags", xr.DataArray()).attrs
    results["flags"] = outputs.describe(flags_of(survey, reduction.local_density), "flags", outputs.ASSIGNED)
    if outputs.ORIGIN in stored:
        results["flags"].attrs = dict(stored)
    settings = reduction.settings("generalized_bouguer_anomaly")
    step = outputs.call("reduce", **{key: settings[key] for key in ("standard", "density", "datum", "vgg_anomaly")})
    results |= extra
    for name in filter(results.__contains__, _LAST):
        results[name] = results.pop(name)
    if "bouguer_anomaly" in results and (error := propagated(survey, reduction.local_density)) is not None:
        error = error.where(results["bouguer_anomaly"].notnull())
        results["bouguer_anomaly_error"] = outputs.describe(error, "bouguer_anomaly_error")
    if "height" in results and survey.position.x.ndim == 1 and not survey.position.is_grid:
        results[concatenation.HEIGHT_FROM_GNSS] = outputs.describe(
            xr.ones_like(results["height"]), concatenation.HEIGHT_FROM_GNSS
        )
    return outputs.joined(concatenation.with_crs_checksum(survey.dataset), results, step)


def datum_levels(dataset: xr.Dataset, standard: Standard | str) -> xr.Dataset:
    reduction = Reduction(dataset, standard)
    names = LEVELS if reduction.survey.has_geoid else LEVELS[1:]
    levels = xr.Dataset({name: reduction.quantity(name, check=name == names[0]) for name in names})
    return levels.assign_attrs(history=outputs.add_history(dataset.attrs, "datum_levels"))
