"""The methods for the readings of gravimeters, and the adjustment that they give."""

import os
from typing import Any

import xarray as xr

from gba_xr._input_files import inputs_of_call
from gba_xr._public import public
from gba_xr.accessor.base import Methods
from gba_xr.io.meters.base_stations import read_bases
from gba_xr.network import tables
from gba_xr.network.adjust import AdjustmentOptions, NetworkSolution, adjust
from gba_xr.network.tide import earth_tide


class Adjustment:
    """An adjusted network, from :meth:`~gba_xr.GravityAccessor.fit_network`. Each of its tables is a Dataset."""

    __module__ = "gba_xr"

    def __init__(self, solved: NetworkSolution, readings: xr.Dataset) -> None:
        self._solved, self._readings = solved, readings
        self._files = inputs_of_call()

    @property
    def _input_files(self) -> list[str]:
        return self._files

    @property
    @public
    def stations(self) -> xr.Dataset:
        """What :meth:`~gba_xr.GravityAccessor.adjust` gives."""
        return tables.stations_of(self._solved, self._readings)

    @property
    @public
    def residuals(self) -> xr.Dataset:
        """For each reading, in their order: its ``segment``, ``tide``, ``drift``, ``residual`` and ``score``.

        ``used`` says whether it counts, and ``reason`` why not.
        """
        return tables.residuals_of(self._solved)

    @property
    @public
    def segments(self) -> xr.Dataset:
        """For each segment: its ``meter``, ``start``, ``hours``, ``drift_rate`` in mGal/h, ``rms`` and any ``note``."""
        return tables.segments_of(self._solved)

    @property
    @public
    def meters(self) -> xr.Dataset:
        """For each meter: its ``scale``, ``scale_error``, and the ``noise`` of one occupation."""
        return tables.meters_of(self._solved)

    @property
    @public
    def bases(self) -> xr.Dataset:
        """For each base that was read: the ``given`` gravity, and as ``residual`` that less the adjusted one."""
        return tables.bases_of(self._solved)

    @public
    def report(self, path: str | os.PathLike) -> None:
        """Write one HTML file that opens offline: the doubts, the network, each segment, and what was left out."""
        from gba_xr.report.adjustment import write_network_report  # matplotlib is slow to import

        write_network_report(self._solved, self._readings, path)

    def __repr__(self) -> str:
        network, errors = self._solved.solver.network, self._solved.stations["gravity_error"]
        return (
            f"<gba_xr.Adjustment of {len(errors):,} stations in {network.segments.size:,} segments, with a median "
            f"error of {errors.median():.4f} mGal>"
        )


class NetworkMethods(Methods):
    @public
    def earth_tide(self) -> xr.DataArray:
        """The change of gravity by the body tide, mGal, at each ``time`` in UTC and position.

        Take it off a reading; a meter's tide correction has the other sign. It includes the permanent tide, and no
        ocean loading.

        Examples
        --------
        >>> bool(abs(readings.gba.earth_tide()).max() < 0.3)
        True
        """
        return earth_tide(self._dataset)

    @public
    def adjust(
        self,
        bases: Any,
        *,
        drift: int = AdjustmentOptions.drift,
        scale: Any = AdjustmentOptions.scale,
        tide: str = AdjustmentOptions.tide,
        gradient: float = AdjustmentOptions.gradient,
    ) -> xr.Dataset:
        """The gravity of each station, from the readings of :func:`open_readings`, by weighted least squares.

        Parameters
        ----------
        bases : dict, path, DataFrame, or list of them
            Names with their gravity in mGal, or with (gravity, error). One without an error is held fixed. A file is a
            table of them, or a ``project.txt`` of Micro-g LaCoste.
        drift : int
            The degree of the drift's polynomial in each segment.
        scale : float, dict or "estimate"
            The factor on the readings, or one for each meter. An estimate needs two bases.
        tide : {"computed", "meter", "none"}
            Which tide is taken off: that of :meth:`earth_tide`, the meter's own, or none.
        gradient : float
            How gravity falls from the mark up to the sensor, mGal/m.

        Returns
        -------
        xarray.Dataset
            Along ``station``: ``name``, the position and height, ``gravity`` and ``gravity_error``. It goes straight
            into :meth:`reduce`. :meth:`fit_network` also gives the residuals, drifts and scales.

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
        bases: Any,
        *,
        drift: int = AdjustmentOptions.drift,
        scale: Any = AdjustmentOptions.scale,
        tide: str = AdjustmentOptions.tide,
        gradient: float = AdjustmentOptions.gradient,
    ) -> Adjustment:
        """As :meth:`adjust`, with all that the adjustment found.

        Examples
        --------
        >>> readings.gba.fit_network({"S0": 980_400.0}).segments.drift_rate.attrs["units"]
        'mGal/h'
        """
        options = AdjustmentOptions(drift, scale, tide, gradient)
        return Adjustment(adjust(self._dataset, read_bases(bases), options), self._dataset)
