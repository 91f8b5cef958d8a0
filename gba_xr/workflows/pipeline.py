"""A whole reduction, step by step: geoid, terrain, density, isostasy and the anomalies (Nozaki 2006, section 6)."""

from dataclasses import dataclass

import xarray as xr

from gba_xr._errors import InputError, require_number
from gba_xr._quality import warn_of
from gba_xr._remedy import option, remedy
from gba_xr.dataset import concatenation, outputs
from gba_xr.dataset.station_checks import warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import estimate_density
from gba_xr.isostasy.airy import AiryModel
from gba_xr.isostasy.assign import assign_isostasy, cap_radius_of
from gba_xr.isostasy.relief import require_global
from gba_xr.physics.constants import CRUST_DENSITY
from gba_xr.physics.standard import as_standard
from gba_xr.reduction.assign import assign_geoid
from gba_xr.reduction.outer_ring import stored_ring_issues
from gba_xr.reduction.parameters import ReliefDensity
from gba_xr.reduction.quantities import Reduction
from gba_xr.reduction.reduce import all_quantities, require_reducible
from gba_xr.reduction.settings import ANOMALY_OPTIONS, ISOSTASY_OPTIONS, Settings, warn_of_defaults
from gba_xr.terrain.assign import assign_terrain
from gba_xr.terrain.options import TERRAIN_OPTIONS

#: A measured density below this is no number to reduce with, kg/m³.
_LEAST_DENSITY = 30


def with_geoid_and_terrain(dataset: xr.Dataset, settings: Settings, average: bool = True) -> xr.Dataset:
    """Assign each where it is given. `average` allows a DEM to be averaged to a coarser grid."""
    as_standard(settings.value("standard"))  # a mistake in it shows before the long work
    options = settings.given(*TERRAIN_OPTIONS)
    if not settings.layers:
        options.pop("layers", None)
    if settings.dem is None and options:
        raise InputError(f"{', '.join(options)} can only apply to a DEM. Give one, or leave that out.")
    if settings.geoid is not None:
        dataset = assign_geoid(dataset, settings.geoid)
    if settings.dem is None:
        return outputs.without_derived(dataset)
    options["radius"] = settings.value("radius")
    return assign_terrain(dataset, settings.dem, **options, average=average)


@dataclass(frozen=True, eq=False)
class ReductionPipeline:
    """The steps of `reduce` under one set of settings."""

    settings: Settings

    def reduce(self, dataset: xr.Dataset) -> xr.Dataset:
        """The Dataset with every quantity that it allows."""
        self._check(dataset)
        dataset = with_geoid_and_terrain(dataset, self.settings)
        density = self.settings.value("density")
        if not isinstance(density, str):
            return self.quantities(dataset, density)

        if not Survey(dataset).position.is_grid:
            dataset = _computed_in_its_chunks(dataset)
        fit = estimate_density(dataset, "local", self.settings.value("standard"), self.settings.value("vgg_anomaly"))
        warn_of(fit.issues)
        estimate = fit.estimate
        if estimate["density"] < _LEAST_DENSITY:
            raise InputError(f"{estimate.attrs['doubt']} No reduction can use it.")
        measured = {
            "density": estimate["density"].assign_attrs(count=int(estimate["count"])),
            "density_standard_error": outputs.describe(estimate["standard_error"], "density_standard_error"),
        }
        return self.quantities(dataset, float(estimate["density"]), measured)

    def reduction(self, dataset: xr.Dataset, density: float | xr.DataArray | xr.Dataset) -> Reduction:
        """The formulas for a Dataset, with a density that is known."""
        value = self.settings.value
        if isinstance(density, xr.Dataset):
            at_stations = ReliefDensity.at(Survey(dataset), density, value("base_density"))
            return Reduction(dataset, value("standard"), at_stations, value("datum"), value("vgg_anomaly"))
        return Reduction(dataset, value("standard"), density, value("datum"), value("vgg_anomaly"))

    def quantities(
        self,
        dataset: xr.Dataset,
        density: float | xr.DataArray | xr.Dataset,
        measured: dict[str, xr.DataArray] | None = None,
    ) -> xr.Dataset:
        """The last steps, for a Dataset that has its geoid and terrain. `measured` describes an estimated density."""
        reduction = self.reduction(dataset, density)
        if self.settings.relief is not None:
            airy = self._airy_model(reduction)
            dataset = assign_isostasy(dataset, self.settings.relief, self.settings.layers or [], airy)
            reduction = self.reduction(dataset, density)
        return all_quantities(reduction, measured or {})

    def _airy_model(self, reduction: Reduction) -> AiryModel:
        if reduction.density.ndim:
            raise InputError("relief= needs one density, or a density map with its base. Give a number.")
        given_water = self.settings.water_density
        return AiryModel(
            self.settings.value("crust"),
            self.settings.value("contrast"),
            float(reduction.density),
            reduction.context.water_density if given_water is None else given_water,
            cap_radius_of(reduction.standard),
        )

    def _check(self, dataset: xr.Dataset) -> None:
        """Show the mistakes in the inputs and the settings before the long work."""
        settings = self.settings
        require_reducible(Survey(dataset))
        density = settings.value("density")
        if isinstance(density, str) and density != "estimate":
            raise InputError(
                f"density={density!r} is not known. Give kg/m³, 'estimate' or, in Python, a density map's Dataset."
            )
        base_density = require_number("base_density", settings.value("base_density"), "kg/m³")
        if not isinstance(density, xr.Dataset) and base_density != CRUST_DENSITY:
            raise InputError(
                "base_density applies only under a density map, and the density is none. "
                + remedy("For one density throughout, give {}.", "reduce", density=float(base_density))
            )
        reduction = self.reduction(dataset, base_density if isinstance(density, str | xr.Dataset) else density)

        in_use = [*ANOMALY_OPTIONS, *(TERRAIN_OPTIONS if settings.dem is not None else ())]
        if settings.relief is not None:
            self._airy_model(reduction)
            require_global(settings.relief)
            in_use += ISOSTASY_OPTIONS
        elif any(settings.value(name) != settings.default(name) for name in ISOSTASY_OPTIONS):
            advice = f"Give {option('reduce', 'relief')}, or leave them out."
            raise InputError(f"crust and contrast can only apply to a relief. {advice}")
        warn_if_eager(reduction.survey, concatenation.join_checks(reduction.survey))
        warn_of_defaults(dataset, settings, in_use)
        if reduction.is_preset:
            warn_of(stored_ring_issues(reduction.context, reduction.cap))


def _computed_in_its_chunks(dataset: xr.Dataset) -> xr.Dataset:
    """Computed once, so that the estimate and the result share the terrain, but as lazy as it was."""
    chunks = {name: variable.chunksizes for name, variable in dataset.variables.items() if variable.chunks is not None}
    computed = dataset.compute()
    return computed.assign({name: computed.variables[name].chunk(dict(sizes)) for name, sizes in chunks.items()})
