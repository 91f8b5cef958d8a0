"""The methods for the readings of relative gravimeters: the Earth tide and the network adjustment."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from gba_xr._input_files import inputs_of_call
from gba_xr._public import public
from gba_xr._quality import warn_of
from gba_xr.accessor.base import Methods
from gba_xr.io.meters.base_stations import read_bases
from gba_xr.network import tables
from gba_xr.network.adjust import AdjustmentOptions, NetworkSolution, Scale, TideSource, adjust
from gba_xr.network.tide import earth_tide

#: One source of bases. A station's name may be a number.
Bases: TypeAlias = Mapping[Any, float | tuple[float, float]] | pd.Series | pd.DataFrame | xr.Dataset | str | os.PathLike


class Adjustment:
    """An adjusted network, from :meth:`~gba_xr.GravityAccessor.fit_network`. Each of its tables is a Dataset."""

    __module__ = "gba_xr"

    def __init__(self, solution: NetworkSolution, readings: xr.Dataset) -> None:
        self._solution = solution
        self._readings = readings
        self._files = inputs_of_call()

    @property
    def _input_files(self) -> list[str]:
        return self._files

    @property
    @public
    def stations(self) -> xr.Dataset:
        """The adjusted stations, as :meth:`~gba_xr.GravityAccessor.adjust` gives them.

        Returns
        -------
        xarray.Dataset
            Along ``station``: ``name``, the position in degrees, the height in metres, ``gravity`` and its standard
            error ``gravity_error`` in mGal, and the number of ``occupations``.
        """
        return tables.station_table(self._solution, self._readings)

    @property
    @public
    def residuals(self) -> xr.Dataset:
        """How well each reading fits, and whether it was used.

        Returns
        -------
        xarray.Dataset
            Along ``reading``, in the readings' own order. ``tide``, ``drift`` (with any tares) and ``residual`` are in
            mGal. ``score`` is the studentized residual of the reading's occupation, and is NaN where nothing checks
            that. ``segment`` counts from 1, and is 0 for a reading that is in none. ``used`` says whether the reading
            counts, and ``reason`` why it does not, or is suspect.
        """
        return tables.residual_table(self._solution)

    @property
    @public
    def segments(self) -> xr.Dataset:
        """The drift and the misfit of each segment, which is a run of one meter's readings with one drift curve.

        Returns
        -------
        xarray.Dataset
            Along ``segment``: its ``meter``, its ``start`` in UTC, its length in ``hours``, the mean ``drift_rate`` and
            ``drift_rate_error`` in mGal/h, the ``rms`` residual in mGal, and a ``note`` of any problem.
        """
        return tables.segment_table(self._solution)

    @property
    @public
    def meters(self) -> xr.Dataset:
        """The scale and the noise of each meter.

        Returns
        -------
        xarray.Dataset
            Along ``meter``: the factor ``scale``; ``scale_error``, which is 0 unless that was estimated; and ``noise``,
            the standard error in mGal of one occupation beyond the scatter of its readings.
        """
        return tables.meter_table(self._solution)

    @property
    @public
    def bases(self) -> xr.Dataset:
        """How well each base that was read agrees with the network.

        Returns
        -------
        xarray.Dataset
            Along ``base``: ``name``, the ``given`` gravity, ``given_error``, and as ``residual`` the given less the
            adjusted gravity, all in mGal.
        """
        return tables.base_table(self._solution)

    @public
    def report(self, path: str | os.PathLike) -> None:
        """Write one HTML file that opens offline: the quality issues, a map, each drift, and what was left out.

        Parameters
        ----------
        path : str or path
            The file to write. Its name ends in ``.html`` or ``.htm``.
        """
        from gba_xr.report.adjustment import write_network_report  # matplotlib is slow to import

        write_network_report(self._solution, self._readings, path)

    def __repr__(self) -> str:
        n_segments = self._solution.adjustment.network.n_segments
        errors = self._solution.stations["gravity_error"]
        return (
            f"<gba_xr.Adjustment of {len(errors):,} stations in {n_segments:,} segments, with a median error of "
            f"{errors.median():.4f} mGal>"
        )


class NetworkMethods(Methods):
    """The methods of ``ds.gba`` for a Dataset of readings."""

    @public
    def earth_tide(self) -> xr.DataArray:
        """The change of gravity by the body tide, at each ``time`` in UTC and position.

        It is computed from the positions of the Moon and the Sun, to degree 3, for an elastic Earth. It includes the
        permanent tide, and no ocean loading.

        Returns
        -------
        xarray.DataArray
            The change in mGal, or NaN without a time or a position. Subtract it from a reading; a meter's tide
            correction has the other sign.

        See Also
        --------
        adjust : Takes this tide off the readings itself.

        References
        ----------
        Cartwright, D. E. and Tayler, R. J. (1971). New computations of the tide-generating potential. *Geophysical
        Journal of the Royal Astronomical Society*, 23(1), 45–73. doi:10.1111/j.1365-246X.1971.tb01803.x

        Examples
        --------
        >>> bool(abs(readings.gba.earth_tide()).max() < 0.3)
        True
        """
        return earth_tide(self._dataset)

    @public
    def adjust(
        self,
        bases: Bases | Sequence[Bases],
        *,
        drift: int = AdjustmentOptions.drift,
        scale: Scale = AdjustmentOptions.scale,
        tide: TideSource = AdjustmentOptions.tide,
        gradient: float = AdjustmentOptions.gradient,
    ) -> xr.Dataset:
        """The gravity of each station, from the readings of :func:`open_readings`, by weighted least squares.

        Each occupation, which is the mean of consecutive readings at one station, gives one equation::

            scale·reading − tide + gradient·sensor height = gravity + offset + drift + tares + residual

        Outliers, tares and wrong bases are found by data snooping (Baarda 1968), and each gives a warning. Each
        meter's noise is estimated from the residuals, as a variance component.

        Parameters
        ----------
        bases : dict, path, table, or list of them
            The stations of known gravity. A dict or Series maps each name to its gravity in mGal, and a dict also to
            (gravity, standard error). A base without an error is held fixed. A DataFrame, Dataset or file has columns
            for the station, the gravity and perhaps its error. A file may also be Micro-g LaCoste's ``project.txt``.
        drift : int
            The degree of the drift's polynomial in each segment, from 0 to 5. A segment is one meter's loop in the
            field book. Without loops, it ends at a gap of 6 hours or a change of the dial.
        scale : float, dict or "estimate"
            The factor on the readings, or a dict with one for each meter's name. An estimate needs two bases.
        tide : {"computed", "meter", "none"}
            Which tide is taken off: that of :meth:`earth_tide`, the meter's own, or none.
        gradient : float
            How fast gravity falls from the station's mark up to the sensor, mGal/m.

        Returns
        -------
        xarray.Dataset
            Along ``station``: ``name``, the position in degrees, the height in metres, ``gravity`` and its standard
            error ``gravity_error`` in mGal, and the number of ``occupations``. A station that is tied to no base has
            NaN for its gravity.

        See Also
        --------
        fit_network : The same adjustment, with its residuals, drifts, scales and report.
        reduce : Takes these stations to their anomalies.

        References
        ----------
        Baarda, W. (1968). *A Testing Procedure for Use in Geodetic Networks*. Netherlands Geodetic Commission,
        Publications on Geodesy, New Series 2(5).

        Examples
        --------
        >>> stations = readings.gba.adjust({"S0": 980_400.0})
        >>> float(stations.gravity[0]), bool(stations.gravity_error.max() < 0.02)
        (980400.0, True)
        """
        return self.fit_network(bases, drift=drift, scale=scale, tide=tide, gradient=gradient).stations

    @public
    def fit_network(
        self,
        bases: Bases | Sequence[Bases],
        *,
        drift: int = AdjustmentOptions.drift,
        scale: Scale = AdjustmentOptions.scale,
        tide: TideSource = AdjustmentOptions.tide,
        gradient: float = AdjustmentOptions.gradient,
    ) -> Adjustment:
        """Adjust the readings as :meth:`adjust` does, and keep the residuals, the drifts and the scales too.

        Parameters
        ----------
        bases : dict, path, table, or list of them
            The stations of known gravity. A dict or Series maps each name to its gravity in mGal, and a dict also to
            (gravity, standard error). A base without an error is held fixed. A DataFrame, Dataset or file has columns
            for the station, the gravity and perhaps its error. A file may also be Micro-g LaCoste's ``project.txt``.
        drift : int
            The degree of the drift's polynomial in each segment, from 0 to 5. A segment is one meter's loop in the
            field book. Without loops, it ends at a gap of 6 hours or a change of the dial.
        scale : float, dict or "estimate"
            The factor on the readings, or a dict with one for each meter's name. An estimate needs two bases.
        tide : {"computed", "meter", "none"}
            Which tide is taken off: that of :meth:`earth_tide`, the meter's own, or none.
        gradient : float
            How fast gravity falls from the station's mark up to the sensor, mGal/m.

        Returns
        -------
        Adjustment
            It has the Datasets ``stations``, ``residuals``, ``segments``, ``meters`` and ``bases``, with gravity in
            mGal and drift rates in mGal/h, and can write a ``report``.

        See Also
        --------
        adjust : Gives only the stations, and states the observation equation.

        References
        ----------
        Baarda, W. (1968). *A Testing Procedure for Use in Geodetic Networks*. Netherlands Geodetic Commission,
        Publications on Geodesy, New Series 2(5).

        Examples
        --------
        >>> readings.gba.fit_network({"S0": 980_400.0}).segments.drift_rate.attrs["units"]
        'mGal/h'
        """
        options = AdjustmentOptions(drift, scale, tide, gradient)
        solution = adjust(self._dataset, read_bases(bases), options)
        warn_of(solution.issues)
        return Adjustment(solution, self._dataset)
