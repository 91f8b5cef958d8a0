"""The DEMs in the order in which the user gave them, for advice that must name a value for each."""

from collections.abc import Sequence
from dataclasses import dataclass

from gba_xr._remedy import current_caller, in_words_for, option, remedy
from gba_xr.physics.constants import FOOT
from gba_xr.raster.source import GridSource


@dataclass(frozen=True)
class DemList:
    """Downloaded DEMs come last."""

    dems: Sequence[GridSource]
    #: The datum that each was taken to be on. A public DEM has None.
    datums: Sequence[str | None]

    def _files(self) -> Sequence[GridSource]:
        """Those that a command's flags count: all but the downloaded ones."""
        caller = current_caller()
        names = caller and caller.given("reduce", "dem")
        if not isinstance(names, list):
            return self.dems
        return self.dems[: sum(not (isinstance(name, str) and name == "auto") for name in names)]

    def advice_on_voids(self, dem: GridSource, value: float) -> str:
        for_each = [value if file.given_order == dem.given_order else None for file in self._files()]
        return in_words_for(
            python=remedy("Make those cells voids with {}.", "open_grid", nodata=value),
            command=remedy("Make those cells voids with {}.", "open_grid", nodata=for_each),
        )

    def advice_on_feet(self, dem: GridSource) -> str:
        if self.datums[dem.given_order] is None or _is_in_feet(self.dems[dem.given_order]):
            return "Check the unit of the other, which may have been converted twice."
        units = ["ft" if file.given_order == dem.given_order or _is_in_feet(file) else "m" for file in self._files()]
        return in_words_for(
            python=remedy("Open it with {}.", "open_grid", units="ft"),
            command=f"Give {' '.join(f'--unit dem={unit}' for unit in units)}.",
        )

    def advice_on_datum(self) -> str:
        own = [datum for datum in self.datums if datum]
        if len(own) > 1:
            example = in_words_for(python="a list such as ['ellipsoid', 'geoid']", command="as in ellipsoid,geoid")
            return f"Name the datum of each of your DEMs in {option('reduce', 'dem_datum')}: {example}."
        if own == ["ellipsoid"]:
            return remedy("If your DEM's heights are above sea level, give {}.", "reduce", dem_datum="geoid")
        return (
            remedy("If your DEM's heights are above the ellipsoid, give {}.", "reduce", dem_datum="ellipsoid")
            if own
            else ""
        )


def _is_in_feet(dem: GridSource) -> bool:
    return abs(abs(dem.decoder.scale) - FOOT) < 1e-3
