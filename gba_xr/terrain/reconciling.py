"""Bring several DEMs to one vertical datum, and to the surfaces of the lakes that are given as layers."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from gba_xr._quality import warn_of
from gba_xr.dataset.position import Position
from gba_xr.dataset.survey import Survey
from gba_xr.raster.source import GridSource
from gba_xr.terrain.adjusted import AdjustedDem, Adjustment
from gba_xr.terrain.datums import PRODUCT, to_geoid
from gba_xr.terrain.dem_samples import TooCostlyError
from gba_xr.terrain.lake_beds import to_surface
from gba_xr.terrain.layers import Layer


@dataclass(frozen=True)
class DemAdjustments:
    """What is done to each DEM as it is read."""

    for_each_dem: list[list[Adjustment]]
    #: For the result: the names of the DEMs that were changed, by the kind of change.
    attributes: dict[str, str]

    @classmethod
    def find(
        cls,
        grids: Sequence[xr.DataArray],
        dems: Sequence[GridSource],
        datums: Sequence[str | None],
        layers: Sequence[Layer],
        thicknesses: Sequence[GridSource],
        survey: Survey,
        position: Position,
        reach: float,
    ) -> "DemAdjustments":
        """`grids` and `datums` are in the user's order, and `dems` come finest first."""
        result = cls([[] for _ in dems], {})
        if any(datum != "ellipsoid" for datum in datums):
            is_ellipsoidal = [datums[dem.given_order] == "ellipsoid" for dem in dems]
            changes = [
                to_geoid(dem, survey, position, reach) if is_so else []
                for dem, is_so in zip(dems, is_ellipsoidal, strict=True)
            ]
            result._add("dem_less_geoid", dems, changes)

        on_one_datum = result.applied_to(dems)
        may_have_beds = [grids[dem.given_order].encoding.get(PRODUCT) == "ETOPO" for dem in dems]
        for layer, thickness in zip(layers, thicknesses, strict=True):
            try:
                changes = to_surface(on_one_datum, may_have_beds, thickness, layer.density, position, reach)
            except TooCostlyError as error:
                warn_of([error.as_issue("searched for the beds of lakes")])
            else:
                result._add("dem_raised_to_lakes", dems, changes)
        return result

    def _add(self, attribute: str, dems: Sequence[GridSource], changes: list[list[Adjustment]]) -> None:
        for dem, earlier, more in zip(dems, self.for_each_dem, changes, strict=True):
            earlier += more
            names = self.attributes.get(attribute, "")
            if more and dem.what not in names:
                self.attributes[attribute] = f"{names}; {dem.what}" if names else dem.what

    def applied_to(self, dems: Sequence[GridSource]) -> list[GridSource]:
        """The DEMs, or averages of them, with their adjustments."""
        results = []
        for dem, adjustments in zip(dems, self.for_each_dem, strict=True):
            for adjustment in adjustments:
                dem = AdjustedDem(dem, adjustment)
            results.append(dem)
        return results
