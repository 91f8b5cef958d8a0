"""The methods that give one quantity each."""

import xarray as xr

from gba_xr._public import public
from gba_xr.accessor.base import Datum, Density, Methods
from gba_xr.physics.constants import CRUST_DENSITY
from gba_xr.physics.standard import Standard
from gba_xr.reduction import reduce
from gba_xr.reduction.quantities import Reduction


class QuantityMethods(Methods):
    @public
    def normal_gravity(self, *, standard: Standard | str = "default") -> xr.DataArray:
        """γ at the station's ellipsoidal height, less the atmosphere if the standard says so.

        Examples
        --------
        >>> pole = xr.Dataset({"longitude": 0.0, "latitude": 90.0, "ellipsoidal_height": 0.0})
        >>> round(float(pole.gba.normal_gravity()), 2)
        983218.64
        """
        return Reduction(self._dataset, standard).quantity("normal_gravity")

    @public
    def gravity_disturbance(self, *, standard: Standard | str = "default") -> xr.DataArray:
        """δg = g − γ(φ, h): gravity less normal gravity at the same point (Oliveira et al. 2018, Eq. 3).

        Examples
        --------
        >>> survey.gba.assign_geoid(-31.0).gba.gravity_disturbance().name
        'gravity_disturbance'
        """
        return Reduction(self._dataset, standard).quantity("gravity_disturbance")

    @public
    def free_air_anomaly(self, *, standard: Standard | str = "default") -> xr.DataArray:
        """FA = g − γ(φ, Hp) (Nozaki 2006, Eq. 25).

        Examples
        --------
        >>> survey.gba.free_air_anomaly(standard="grs67").attrs["ellipsoid"]
        'GRS67'
        """
        return Reduction(self._dataset, standard).quantity("free_air_anomaly")

    @public
    def terrain_correction(
        self, *, density: Density = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """ρ·T + W. Of the standard, only ``outer`` and the cap that it reaches to change it.

        Examples
        --------
        >>> reduced.gba.terrain_correction(density=2400).attrs["density"]
        2400.0
        """
        return Reduction(self._dataset, standard, density).quantity("terrain_correction")

    @public
    def simple_bouguer_anomaly(
        self, *, density: Density = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """FA − 2πGρ·Hp, with a slab under every standard (Oliveira et al. 2018, Eq. 9).

        Under a station afloat or in the air the slab is that of the ground, with rock in place of water.

        Examples
        --------
        >>> slab = survey.gba.free_air_anomaly() - survey.gba.simple_bouguer_anomaly()
        >>> round(float((slab / survey.height).mean()), 4)
        0.112
        """
        return Reduction(self._dataset, standard, density).quantity("simple_bouguer_anomaly")

    @public
    def simple_bouguer_disturbance(
        self, *, density: Density = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """δg − 2πGρ·h, with a slab from the ellipsoid to the station (Oliveira et al. 2018, Eq. 10).

        Under a station afloat or in the air the slab ends at the ground, as in :meth:`simple_bouguer_anomaly`.

        Examples
        --------
        >>> slab = reduced.gravity_disturbance - reduced.gba.simple_bouguer_disturbance()
        >>> round(float((slab / reduced.ellipsoidal_height).mean()), 4)
        0.112
        """
        return Reduction(self._dataset, standard, density).quantity("simple_bouguer_disturbance")

    @public
    def bouguer_anomaly(
        self, *, density: Density = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """The classical complete Bouguer anomaly: FA less the pull of the rock and sea about sea level.

        Examples
        --------
        >>> reduced.gba.bouguer_anomaly(density=2400).attrs["long_name"]
        'complete Bouguer anomaly'
        """
        return Reduction(self._dataset, standard, density).quantity("bouguer_anomaly")

    @public
    def bouguer_disturbance(
        self,
        *,
        density: Density = CRUST_DENSITY,
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
    ) -> xr.DataArray:
        """The disturbance less the pull of all rock above the ellipsoid: Oliveira's Eq. 10 with the terrain.

        Examples
        --------
        >>> on_ellipsoid = reduced.gba.generalized_bouguer_anomaly(datum="ellipsoid")
        >>> bool((reduced.gba.bouguer_disturbance() == on_ellipsoid).all())
        True
        """
        return Reduction(self._dataset, standard, density, "ellipsoid", vgg_anomaly).quantity("bouguer_disturbance")

    @public
    def generalized_bouguer_anomaly(
        self,
        *,
        datum: Datum = "geoid",
        density: Density = CRUST_DENSITY,
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
    ) -> xr.DataArray:
        """The Bouguer anomaly on any datum (Nozaki 2006, Eqs. 9 and 10).

        Examples
        --------
        On Hd0 it is the disturbance, whatever the density:

        >>> anomaly = reduced.gba.generalized_bouguer_anomaly(datum="hd0", density=5000)
        >>> bool(abs(anomaly - reduced.gravity_disturbance).max() < 1e-9)
        True
        """
        return Reduction(self._dataset, standard, density, datum, vgg_anomaly).quantity("generalized_bouguer_anomaly")

    @public
    def reduced_gravity(
        self,
        *,
        datum: Datum = "geoid",
        density: Density = CRUST_DENSITY,
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
    ) -> xr.DataArray:
        """Observed gravity reduced to the datum (Nozaki 2006, Eq. 11).

        Examples
        --------
        >>> anomaly = reduced.gba.reduced_gravity() - reduced.gba.reference_gravity()
        >>> bool(abs(anomaly - reduced.generalized_bouguer_anomaly).max() < 1e-6)
        True
        """
        return Reduction(self._dataset, standard, density, datum, vgg_anomaly).quantity("reduced_gravity")

    @public
    def reference_gravity(
        self, *, datum: Datum = "geoid", density: Density = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """Normal gravity carried to the datum through rock, by the Prey reduction (Nozaki 2006, Eq. 8).

        Examples
        --------
        >>> reduced.gba.reference_gravity(datum=500.0).attrs["datum"]
        500.0
        """
        return Reduction(self._dataset, standard, density, datum).quantity("reference_gravity")

    @public
    def datum_levels(self, *, standard: Standard | str = "default") -> xr.Dataset:
        """Nozaki's levels ``hd1``, ``hd2`` and, with a geoid, ``hd0``, in metres above the geoid (Eqs. 14, 16, 17).

        Examples
        --------
        >>> list(reduced.gba.datum_levels())
        ['hd0', 'hd1', 'hd2']
        """
        return reduce.datum_levels(self._dataset, standard)

    @public
    def isostatic_anomaly(
        self, *, density: float = CRUST_DENSITY, standard: Standard | str = "default"
    ) -> xr.DataArray:
        """The Bouguer anomaly less ``distant_effect`` and ``root_effect``, which :meth:`assign_isostasy` adds.

        It refuses another density or cap than those were computed with.

        Examples
        --------
        >>> plain = xr.DataArray(1000.0, [("latitude", range(-85, 90, 10)), ("longitude", range(5, 360, 10))])
        >>> reduced.gba.assign_isostasy(plain).gba.isostatic_anomaly().attrs["crust"]
        30000.0
        """
        return Reduction(self._dataset, standard, density).quantity("isostatic_anomaly")

    @public
    def isostatic_disturbance(
        self,
        *,
        density: float = CRUST_DENSITY,
        standard: Standard | str = "default",
        vgg_anomaly: float | xr.DataArray = 0.0,
    ) -> xr.DataArray:
        """The Bouguer disturbance less ``distant_effect`` and ``root_effect``; see :meth:`isostatic_anomaly`.

        Examples
        --------
        >>> plain = xr.DataArray(1000.0, [("latitude", range(-85, 90, 10)), ("longitude", range(5, 360, 10))])
        >>> reduced.gba.assign_isostasy(plain).gba.isostatic_disturbance().attrs["units"]
        'mGal'
        """
        return Reduction(self._dataset, standard, density, "ellipsoid", vgg_anomaly).quantity("isostatic_disturbance")
