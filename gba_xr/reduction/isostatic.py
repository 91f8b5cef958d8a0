"""Whether the stored isostatic effects suit a reduction."""

import xarray as xr

from gba_xr._quality import warn
from gba_xr._remedy import in_words_for, option
from gba_xr.dataset.station_checks import StationCheck, warn_if_eager
from gba_xr.dataset.survey import MissingInputError
from gba_xr.isostasy.assign import CHECKSUM, EFFECTS, is_stale
from gba_xr.physics.standard import Standard
from gba_xr.reduction.settings import isostasy_attributes
from gba_xr.reduction.station_context import StationContext

ISOSTATIC = ("isostatic_anomaly", "isostatic_disturbance")
LACK = "isostatic effects that suit these settings"


def relief_remedy() -> str:
    return f"Give a relief as {option('reduce', 'relief')}{in_words_for(python=', or to assign_isostasy', command='')}."


def has_effects(dataset: xr.Dataset) -> bool:
    return all(name in dataset and "crust" in dataset[name].attrs for name in EFFECTS)


def effects(context: StationContext, density: xr.DataArray, standard: Standard) -> xr.DataArray:
    """The sum of the distant relief's and the roots' attraction, mGal.

    Each is large and they nearly cancel, so both must be of the masses that the reduction takes off.
    """
    survey = context.survey
    if not has_effects(survey.dataset):
        raise MissingInputError(
            f"The isostatic quantities need distant_effect and root_effect, with their attributes. {relief_remedy()}",
            LACK,
        )
    stored = isostasy_attributes(survey.dataset)
    if density.ndim:
        raise MissingInputError("The isostatic quantities need one density, or a density map with its base.", LACK)
    needed = {"density": float(density), "cap_radius": standard.cap_radius if standard.cap != "slab" else float("inf")}
    if "water_density" in context.terrain:
        needed["water_density"] = context.terrain["water_density"]
    for name, value in needed.items():
        if abs(stored[name] - value) > 0.5:
            raise MissingInputError(
                f"The isostatic effects were computed with {name}={stored[name]:g}, and this reduction has {value:g}. "
                "Give both the same density, water_density and standard.",
                LACK,
            )
    if bool(stored.get("layers")) != bool(context.terrain.get("layers")) and "radius" in context.terrain:
        warn(
            "Only one of the terrain correction and the isostatic effects has layers, so the other takes their ice or "
            "water for rock. Give the same layers to both, as reduce does when it has a DEM and a relief."
        )
    if CHECKSUM in survey.dataset:
        problem = "have another height or position than their isostatic effects were computed for"
        warn_if_eager(survey, [StationCheck(is_stale(survey), problem, relief_remedy())])
    distant, root = (survey.optional(name, "acceleration") for name in EFFECTS)
    assert distant is not None and root is not None
    return distant + root
