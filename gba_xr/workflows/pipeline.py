"""Nozaki's whole chain, to his Eq. 59: geoid, terrain, density, anomalies; and isostasy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr.dataset import concatenation, outputs
from gba_xr.dataset.station_checks import warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import estimate_density
from gba_xr.isostasy.airy import AiryModel
from gba_xr.isostasy.assign import assign_isostasy, cap_radius_of
from gba_xr.isostasy.relief import require_global
from gba_xr.physics.constants import CAP_RADIUS, CRUST_DENSITY
from gba_xr.physics.standard import Standard, as_standard
from gba_xr.reduction import reduce, settings
from gba_xr.reduction.assign import assign_geoid
from gba_xr.reduction.parameters import ReliefDensity
from gba_xr.reduction.quantities import Reduction
from gba_xr.terrain.assign import assign_terrain
from gba_xr.terrain.options import TERRAIN_OPTIONS


@dataclass(frozen=True, eq=False)
class ReductionPipeline:
    """The arguments of `reduce`, with the files opened."""

    dems: list[xr.DataArray] | None
    terrain_options: dict[str, Any]
    geoid: Any = None
    density: Any = CRUST_DENSITY
    base_density: float = CRUST_DENSITY
    datum: Any = "geoid"
    standard: Standard | str = "default"
    vgg_anomaly: Any = 0.0
    relief: list[xr.DataArray] | None = None
    crust: float = AiryModel.crust
    contrast: float = AiryModel.contrast
    #: The names of the arguments that the user gave.
    given: frozenset[str] = frozenset()

    @classmethod
    def of(cls, dems: list[xr.DataArray] | None, **options: Any) -> "ReductionPipeline":
        """What is not one of reduce's own options is for the terrain."""
        given = frozenset(options)
        own = {field.name: options.pop(field.name) for field in fields(cls)[2:-1] if field.name in options}
        return cls(dems, options, **own, given=given)

    @property
    def grids(self) -> list[Any]:
        """All that may have come from files."""
        layers = [layer.thickness for layer in self.terrain_options.get("layers", [])]
        return [self.geoid, self.terrain_options.get("sea"), *(self.dems or []), *(self.relief or []), *layers]

    def reduction(self, dataset: xr.Dataset, density: Any) -> Reduction:
        if isinstance(density, xr.Dataset):
            density = ReliefDensity.at(Survey(dataset), density, self.base_density)
        return Reduction(dataset, self.standard, density, self.datum, self.vgg_anomaly)

    def _airy(self, reduction: Reduction) -> AiryModel:
        if reduction.density.ndim:
            raise InputError("relief= needs one density, or a density map with its base. Give a number.")
        water = self.terrain_options.get("water_density", reduction.context.water_density)
        return AiryModel(self.crust, self.contrast, float(reduction.density), water, cap_radius_of(reduction.standard))

    def with_isostasy(self, dataset: xr.Dataset, density: Any) -> Reduction:
        reduction = self.reduction(dataset, density)
        if self.relief is None:
            return reduction
        layers = self.terrain_options.get("layers", [])
        return self.reduction(assign_isostasy(dataset, self.relief, layers, self._airy(reduction)), density)

    def prepare(self, dataset: xr.Dataset) -> tuple[Reduction, dict[str, xr.DataArray]]:
        """The dataset with its geoid, terrain and density; and the variables that say how an estimate came out."""
        # Mistakes show before the long work.
        reduce.require_reducible(Survey(dataset))
        if (estimating := isinstance(self.density, str)) and self.density != "estimate":
            raise InputError(
                f"density={self.density!r} is not known. Give kg/m³, 'estimate' or, in Python, a density map's Dataset."
            )
        mapped = isinstance(self.density, xr.Dataset)
        if not mapped and require_number("base_density", self.base_density, "kg/m³") != CRUST_DENSITY:
            raise InputError(
                f"base_density={self.base_density:g} applies only under a density map, and density= is none. "
                f"For one density throughout, give density={self.base_density:g}."
            )
        before = self.reduction(dataset, self.base_density if estimating or mapped else self.density)
        if self.relief is not None:
            self._airy(before)
            require_global(self.relief)
        elif (self.crust, self.contrast) != (AiryModel.crust, AiryModel.contrast):
            raise InputError("crust and contrast can only apply to a relief. Give one (--relief), or leave them out.")
        warn_if_eager(before.survey, concatenation.join_checks(before.survey))
        settings.warn_of_settings_left_out(dataset, self.given, self.dems is not None, default_radius(before.standard))
        if isinstance(self.standard, str):
            settings.warn_of_stored_ring(before.context, before.cap)

        prepared = prepare(dataset, self.dems, self.geoid, self.standard, self.terrain_options)
        if not estimating:
            return self.with_isostasy(prepared, self.density), {}
        if not Survey(prepared).position.is_grid:
            prepared = _held(prepared)
        estimate = estimate_density(prepared, "local", self.standard, self.vgg_anomaly)
        if estimate.density < 30:
            raise InputError(f"{estimate.doubt} No reduction can use it.")
        error = outputs.describe(estimate["standard_error"], "density_standard_error")
        extra = {
            "density": estimate["density"].assign_attrs(count=int(estimate["count"])),
            "density_standard_error": error,
        }
        return self.with_isostasy(prepared, float(estimate.density)), extra

    def reduce(self, dataset: xr.Dataset) -> xr.Dataset:
        return reduce.reduce(*self.prepare(dataset))


def _held(dataset: xr.Dataset) -> xr.Dataset:
    """Computed once, but still in its chunks, so that the estimate and the result share the terrain."""
    lazy = {name: v.chunksizes for name, v in dataset.variables.items() if v.chunks is not None}
    held = dataset.compute()
    return held.assign({name: held.variables[name].chunk(dict(chunks)) for name, chunks in lazy.items()})


def default_radius(standard: Standard) -> float:
    """The zone is no wider than the cap."""
    return CAP_RADIUS if standard.cap == "slab" else min(CAP_RADIUS, standard.cap_radius)


def radius_in(options: Mapping[str, Any]) -> float:
    return options["radius"] if "radius" in options else default_radius(as_standard(options.get("standard", "default")))


def prepare(
    dataset: xr.Dataset,
    dems: Sequence[xr.DataArray] | None,
    geoid: Any,
    standard: Standard | str,
    terrain_options: dict[str, Any],
    average: bool = True,
) -> xr.Dataset:
    """Assign the geoid and the terrain, where they are given."""
    standard = as_standard(standard)
    if unknown := [name for name in terrain_options if name not in TERRAIN_OPTIONS]:
        raise InputError(f"{unknown[0]!r} is not an option. The terrain options are: {', '.join(TERRAIN_OPTIONS)}.")
    terrain_options = {name: value for name, value in terrain_options.items() if name != "layers" or value}
    if dems is None and terrain_options:
        raise InputError(f"{', '.join(terrain_options)} can only apply to a DEM. Give one, or leave that out.")
    if geoid is not None:
        dataset = assign_geoid(dataset, geoid)
    if dems is None:
        return outputs.without_derived(dataset)
    return assign_terrain(dataset, dems, **{"radius": default_radius(standard), **terrain_options}, average=average)
