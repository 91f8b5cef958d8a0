"""The methods that give one quantity each."""

import xarray as xr

from gba_xr._public import public
from gba_xr.accessor.base import Methods
from gba_xr.physics.standard import Standard
from gba_xr.reduction import reduce
from gba_xr.reduction.quantities import quantity_of
from gba_xr.reduction.settings import Settings


class QuantityMethods(Methods):
    @public
    def normal_gravity(self, *, standard: Standard | str | None = None) -> xr.DataArray:
        """Normal gravity γ at each station's latitude φ and ellipsoidal height h.

        The atmosphere's attraction is taken off it if the standard says so.

        Parameters
        ----------
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.DataArray
            γ(φ, h), mGal.

        References
        ----------
        Li and Götze (2001). Ellipsoid, geoid, gravity, geodesy, and geophysics. Geophysics 66, 1660–1668.

        Hinze et al. (2005). New standards for reducing gravity data: the North American gravity database. Geophysics
        70, J25–J32.

        Examples
        --------
        >>> pole = xr.Dataset({"longitude": 0.0, "latitude": 90.0, "ellipsoidal_height": 0.0})
        >>> round(float(pole.gba.normal_gravity()), 2)
        983218.64
        """
        return quantity_of(self._dataset, "normal_gravity", Settings(standard=standard))

    @public
    def gravity_disturbance(self, *, standard: Standard | str | None = None) -> xr.DataArray:
        """The gravity disturbance δg = g − γ(φ, h): gravity less normal gravity at the same point.

        φ is the latitude and h the height above the ellipsoid, so levelled heights need a geoid.

        Parameters
        ----------
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.DataArray
            δg, mGal.

        References
        ----------
        Oliveira et al. (2018). Should geophysicists use the gravity disturbance or the anomaly? Eq. 3.

        Examples
        --------
        >>> survey.gba.assign_geoid(-31.0).gba.gravity_disturbance().name
        'gravity_disturbance'
        """
        return quantity_of(self._dataset, "gravity_disturbance", Settings(standard=standard))

    @public
    def free_air_anomaly(self, *, standard: Standard | str | None = None) -> xr.DataArray:
        """The free-air anomaly FA = g − γ(φ, Hp), where φ is the latitude and Hp the height above sea level.

        Parameters
        ----------
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.DataArray
            FA, mGal.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eq. 25.

        Examples
        --------
        >>> survey.gba.free_air_anomaly(standard="grs67").attrs["ellipsoid"]
        'GRS67'
        """
        return quantity_of(self._dataset, "free_air_anomaly", Settings(standard=standard))

    @public
    def terrain_correction(
        self, *, density: float | xr.DataArray | None = None, standard: Standard | str | None = None
    ) -> xr.DataArray:
        """The terrain correction, for rock of the given density and for any water or ice.

        It is ρ·T + W, where T is ``unit_terrain_correction`` and W is ``water_correction``. The standard matters only
        for the ring between the terrain zone and the edge of the cap.

        Parameters
        ----------
        density : float or DataArray, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.DataArray
            The correction, mGal. It is added to the anomaly.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, section 3.2
        and Eq. 5.

        Examples
        --------
        >>> reduced.gba.terrain_correction(density=2400).attrs["density"]
        2400.0
        """
        return quantity_of(self._dataset, "terrain_correction", Settings(density=density, standard=standard))

    @public
    def simple_bouguer_anomaly(
        self, *, density: float | xr.DataArray | None = None, standard: Standard | str | None = None
    ) -> xr.DataArray:
        """The simple Bouguer anomaly FA − 2πGρ·Hp: the free-air anomaly less a slab, under every standard.

        Hp is the height above sea level. Under a station afloat or in the air the slab is that of the ground, with rock
        in place of water. Underground, the rock above the station counts against that below.

        Parameters
        ----------
        density : float or DataArray, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.DataArray
            The anomaly, mGal.

        References
        ----------
        Oliveira et al. (2018). Should geophysicists use the gravity disturbance or the anomaly? Eq. 9.

        Examples
        --------
        >>> slab = survey.gba.free_air_anomaly() - survey.gba.simple_bouguer_anomaly()
        >>> round(float((slab / survey.height).mean()), 4)
        0.112
        """
        return quantity_of(self._dataset, "simple_bouguer_anomaly", Settings(density=density, standard=standard))

    @public
    def simple_bouguer_disturbance(
        self, *, density: float | xr.DataArray | None = None, standard: Standard | str | None = None
    ) -> xr.DataArray:
        """The simple Bouguer disturbance δg − 2πGρ·h: the disturbance less a slab from the ellipsoid to the station.

        Under a station afloat or in the air the slab ends at the ground, as in :meth:`simple_bouguer_anomaly`.

        Parameters
        ----------
        density : float or DataArray, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.DataArray
            The disturbance, mGal.

        References
        ----------
        Oliveira et al. (2018). Should geophysicists use the gravity disturbance or the anomaly? Eq. 10.

        Examples
        --------
        >>> slab = reduced.gravity_disturbance - reduced.gba.simple_bouguer_disturbance()
        >>> round(float((slab / reduced.ellipsoidal_height).mean()), 4)
        0.112
        """
        return quantity_of(self._dataset, "simple_bouguer_disturbance", Settings(density=density, standard=standard))

    @public
    def bouguer_anomaly(
        self, *, density: float | xr.DataArray | None = None, standard: Standard | str | None = None
    ) -> xr.DataArray:
        """The classical complete Bouguer anomaly.

        It is the free-air anomaly less the attraction of the rock above sea level, with the sea filled with rock. It
        needs terrain corrections, but no geoid.

        Parameters
        ----------
        density : float or DataArray, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.DataArray
            The anomaly, mGal.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eq. 5, with
        the datum at sea level.

        Hinze et al. (2005). New standards for reducing gravity data: the North American gravity database. Geophysics
        70, J25–J32.

        Examples
        --------
        >>> reduced.gba.bouguer_anomaly(density=2400).attrs["long_name"]
        'complete Bouguer anomaly'
        """
        return quantity_of(self._dataset, "bouguer_anomaly", Settings(density=density, standard=standard))

    @public
    def bouguer_disturbance(
        self,
        *,
        density: float | xr.DataArray | None = None,
        standard: Standard | str | None = None,
        vgg_anomaly: float | xr.DataArray | None = None,
    ) -> xr.DataArray:
        """The complete Bouguer disturbance: the disturbance less the attraction of all rock above the ellipsoid.

        Parameters
        ----------
        density : float or DataArray, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.
        vgg_anomaly : float or DataArray, optional
            The anomaly Δβ of the vertical gravity gradient, mGal/m. By default 0.

        Returns
        -------
        xarray.DataArray
            The disturbance, mGal.

        References
        ----------
        Oliveira et al. (2018). Should geophysicists use the gravity disturbance or the anomaly? Eq. 10, to which this
        adds the terrain.

        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eq. 9, with
        the datum on the ellipsoid.

        Examples
        --------
        >>> on_ellipsoid = reduced.gba.generalized_bouguer_anomaly(datum="ellipsoid")
        >>> bool((reduced.gba.bouguer_disturbance() == on_ellipsoid).all())
        True
        """
        return quantity_of(
            self._dataset, "bouguer_disturbance", Settings(density=density, standard=standard, vgg_anomaly=vgg_anomaly)
        )

    @public
    def generalized_bouguer_anomaly(
        self,
        *,
        datum: str | float | xr.DataArray | None = None,
        density: float | xr.DataArray | None = None,
        standard: Standard | str | None = None,
        vgg_anomaly: float | xr.DataArray | None = None,
    ) -> xr.DataArray:
        """The Bouguer anomaly on any datum: :meth:`reduced_gravity` less :meth:`reference_gravity`.

        Parameters
        ----------
        datum : str, float or DataArray, optional
            The level Hd: metres above the geoid, or ``"geoid"`` (the default), ``"ellipsoid"``, ``"hd0"``, ``"hd1"`` or
            ``"hd2"``.
        density : float or DataArray, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.
        vgg_anomaly : float or DataArray, optional
            The anomaly Δβ of the vertical gravity gradient, mGal/m. By default 0.

        Returns
        -------
        xarray.DataArray
            The anomaly, mGal.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eqs. 1, 9
        and 10.

        Examples
        --------
        On Hd0 it is the disturbance, whatever the density:

        >>> anomaly = reduced.gba.generalized_bouguer_anomaly(datum="hd0", density=5000)
        >>> bool(abs(anomaly - reduced.gravity_disturbance).max() < 1e-9)
        True
        """
        return quantity_of(
            self._dataset,
            "generalized_bouguer_anomaly",
            Settings(datum=datum, density=density, standard=standard, vgg_anomaly=vgg_anomaly),
        )

    @public
    def reduced_gravity(
        self,
        *,
        datum: str | float | xr.DataArray | None = None,
        density: float | xr.DataArray | None = None,
        standard: Standard | str | None = None,
        vgg_anomaly: float | xr.DataArray | None = None,
    ) -> xr.DataArray:
        """Observed gravity, reduced to the datum by the terrain, Bouguer and free-air corrections.

        Parameters
        ----------
        datum : str, float or DataArray, optional
            The level Hd: metres above the geoid, or ``"geoid"`` (the default), ``"ellipsoid"``, ``"hd0"``, ``"hd1"`` or
            ``"hd2"``.
        density : float or DataArray, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.
        vgg_anomaly : float or DataArray, optional
            The anomaly Δβ of the vertical gravity gradient, mGal/m. By default 0.

        Returns
        -------
        xarray.DataArray
            Gravity on the datum, mGal.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eq. 11.

        Examples
        --------
        >>> anomaly = reduced.gba.reduced_gravity() - reduced.gba.reference_gravity()
        >>> bool(abs(anomaly - reduced.generalized_bouguer_anomaly).max() < 1e-6)
        True
        """
        return quantity_of(
            self._dataset,
            "reduced_gravity",
            Settings(datum=datum, density=density, standard=standard, vgg_anomaly=vgg_anomaly),
        )

    @public
    def reference_gravity(
        self,
        *,
        datum: str | float | xr.DataArray | None = None,
        density: float | xr.DataArray | None = None,
        standard: Standard | str | None = None,
    ) -> xr.DataArray:
        """Normal gravity, carried from the ellipsoid to the datum through rock by the Prey reduction.

        Parameters
        ----------
        datum : str, float or DataArray, optional
            The level Hd: metres above the geoid, or ``"geoid"`` (the default), ``"ellipsoid"``, ``"hd0"``, ``"hd1"`` or
            ``"hd2"``.
        density : float or DataArray, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.DataArray
            The reference gravity on the datum, mGal.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eq. 8.

        Examples
        --------
        >>> reduced.gba.reference_gravity(datum=500.0).attrs["datum"]
        500.0
        """
        return quantity_of(
            self._dataset, "reference_gravity", Settings(datum=datum, density=density, standard=standard)
        )

    @public
    def datum_levels(self, *, standard: Standard | str | None = None) -> xr.Dataset:
        """Nozaki's datum levels.

        On Hd0 the generalized Bouguer anomaly does not depend on the density. On Hd1 and Hd2 the terrain and Bouguer
        corrections cancel.

        Parameters
        ----------
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.Dataset
            ``hd1``, ``hd2`` and, with a geoid, ``hd0``, in metres above the geoid.

        References
        ----------
        Nozaki (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, doi:10.1186/BF03351925, Eqs. 14, 16
        and 17.

        Examples
        --------
        >>> list(reduced.gba.datum_levels())
        ['hd0', 'hd1', 'hd2']
        """
        return reduce.datum_levels(self._dataset, *self._or_defaults(standard=standard))

    @public
    def isostatic_anomaly(
        self, *, density: float | None = None, standard: Standard | str | None = None
    ) -> xr.DataArray:
        """The Bouguer anomaly less ``distant_effect`` and ``root_effect``, which :meth:`assign_isostasy` adds.

        It refuses another density or cap than those were computed with.

        Parameters
        ----------
        density : float, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.

        Returns
        -------
        xarray.DataArray
            The anomaly, mGal.

        References
        ----------
        Heiskanen and Moritz (1967). Physical Geodesy, chapter 3, for the Airy–Heiskanen model.

        Examples
        --------
        >>> plain = xr.DataArray(1000.0, [("latitude", range(-85, 90, 10)), ("longitude", range(5, 360, 10))])
        >>> reduced.gba.assign_isostasy(plain).gba.isostatic_anomaly().attrs["crust"]
        30000.0
        """
        return quantity_of(self._dataset, "isostatic_anomaly", Settings(density=density, standard=standard))

    @public
    def isostatic_disturbance(
        self,
        *,
        density: float | None = None,
        standard: Standard | str | None = None,
        vgg_anomaly: float | xr.DataArray | None = None,
    ) -> xr.DataArray:
        """The Bouguer disturbance less ``distant_effect`` and ``root_effect``; see :meth:`isostatic_anomaly`.

        Parameters
        ----------
        density : float, optional
            The density ρ of the topography, kg/m³. By default 2670.
        standard : Standard or str, optional
            The conventions; see :class:`gba_xr.Standard`. By default ``"default"``.
        vgg_anomaly : float or DataArray, optional
            The anomaly Δβ of the vertical gravity gradient, mGal/m. By default 0.

        Returns
        -------
        xarray.DataArray
            The disturbance, mGal.

        References
        ----------
        Heiskanen and Moritz (1967). Physical Geodesy, chapter 3, for the Airy–Heiskanen model.

        Examples
        --------
        >>> plain = xr.DataArray(1000.0, [("latitude", range(-85, 90, 10)), ("longitude", range(5, 360, 10))])
        >>> reduced.gba.assign_isostasy(plain).gba.isostatic_disturbance().attrs["units"]
        'mGal'
        """
        return quantity_of(
            self._dataset,
            "isostatic_disturbance",
            Settings(density=density, standard=standard, vgg_anomaly=vgg_anomaly),
        )
