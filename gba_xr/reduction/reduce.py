"""Whole reductions: every quantity that the inputs allow."""

from collections.abc import Callable, Sequence

import xarray as xr

from gba_xr._quality import warn, warn_of
from gba_xr._remedy import in_words_for, option
from gba_xr.dataset import concatenation, outputs
from gba_xr.dataset.survey import MissingInputError, Survey, geoid_remedy, terrain_remedy
from gba_xr.physics.standard import Standard
from gba_xr.reduction import isostatic
from gba_xr.reduction.quality import flags_of
from gba_xr.reduction.quantities import LEVELS, QUANTITIES, Reduction
from gba_xr.reduction.settings import REDUCED_WITH, with_reduction_noted
from gba_xr.reduction.uncertainty import propagated_error
from gba_xr.terrain.assign import has_own_corrections

#: They follow the columns that older programs count on.
_LAST = ("simple_bouguer_disturbance", *isostatic.ISOSTATIC)
_REMEDIES: dict[str, Callable[[], str]] = {
    "a geoid": geoid_remedy,
    "terrain corrections": terrain_remedy,
    "a height": lambda: "Give the stations' heights or, for a grid, a DEM.",
    isostatic.LACK: isostatic.relief_remedy,
}


def available(reduction: Reduction, names: Sequence[str]) -> tuple[dict[str, xr.DataArray], dict[str, list[str]]]:
    """The quantities that can be computed, and for each missing input those that cannot."""
    quantities: dict[str, xr.DataArray] = {}
    lacking: dict[str, list[str]] = {}
    for name in names:
        try:
            quantities[name] = reduction.described(name)
        except MissingInputError as error:
            lacking.setdefault(error.lack, []).append(name)
    return quantities, lacking


def require_reducible(survey: Survey) -> None:
    """Refuse, before any long work, what no reduction could use."""
    survey.position.require_points()
    survey.require_observation()
    if survey.observation_role == "gravity" and not survey.has_any_height:
        survey.require_height()


def all_quantities(reduction: Reduction, measured: dict[str, xr.DataArray]) -> xr.Dataset:
    """The Dataset with every quantity that it allows. `measured` has an estimated density and its error."""
    survey = reduction.survey
    dataset = survey.dataset
    names = (*QUANTITIES, *isostatic.ISOSTATIC) if isostatic.has_effects(dataset) else QUANTITIES
    results, lacking = available(reduction, names)
    for lack, left_out in lacking.items():
        warn(f"Left out for lack of {lack}: {', '.join(left_out)}. {_REMEDIES[lack]()}")
    inner_radius = reduction.context.terrain.get("inner_radius")
    if inner_radius and not has_own_corrections(dataset):
        source = in_words_for(python="assign_terrain_correction(add=True)", command="--terrain-column")
        warn(
            f"The terrain within {inner_radius:g} m of each station is left out of these anomalies. Add "
            f"the inner zones with {source}, "
            f"or leave out {option('reduce', 'inner_radius')}."
        )

    if survey.has_geoid and survey.has_any_height:
        for name in sorted({"height", "ellipsoidal_height", "geoid_height"} - survey.heights_given):
            results = {name: outputs.describe(getattr(survey, name), name), **results}
    results["density"] = outputs.describe(reduction.local_density, "density")
    if reduction.density_map:
        results["density"].attrs["base_density"] = float(reduction.density)
    results["flags"] = outputs.describe(flags_of(survey, reduction.local_density), "flags", outputs.ASSIGNED)
    if "flags" in dataset and outputs.ORIGIN in dataset["flags"].attrs:
        results["flags"].attrs = dict(dataset["flags"].attrs)
    results |= measured
    for name in _LAST:
        if name in results:
            results[name] = results.pop(name)

    error = propagated_error(survey, reduction.local_density) if "bouguer_anomaly" in results else None
    if error is not None:
        error = error.where(results["bouguer_anomaly"].notnull())
        results["bouguer_anomaly_error"] = outputs.describe(error, "bouguer_anomaly_error")
    if "height" in results and survey.position.x.ndim == 1 and not survey.position.is_grid:
        marker = concatenation.HEIGHT_FROM_GNSS
        results[marker] = outputs.describe(xr.ones_like(results["height"]), marker)

    used = reduction.attributes("generalized_bouguer_anomaly")
    step = outputs.call("reduce", **{key: used[key] for key in ("standard", "density", "datum", "vgg_anomaly")})
    result = outputs.joined(concatenation.with_crs_checksum(dataset), results, step)
    result.attrs.pop(REDUCED_WITH, None)
    return with_reduction_noted(result)


def datum_levels(dataset: xr.Dataset, standard: Standard | str) -> xr.Dataset:
    """Hd1, Hd2 and, with a geoid, Hd0."""
    reduction = Reduction(dataset, standard)
    names = LEVELS if reduction.survey.has_geoid else LEVELS[1:]
    levels = xr.Dataset({name: reduction.quantity(name) for name in names})
    warn_of(reduction.input_issues())
    return levels.assign_attrs(history=outputs.add_history(dataset.attrs, "datum_levels"))
