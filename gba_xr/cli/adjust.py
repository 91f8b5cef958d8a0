"""``gba adjust``: from the meters' files to a table of stations."""

from typing import Any

from gba_xr import open_readings
from gba_xr._errors import InputError
from gba_xr.cli.flags import TABLE_OUTPUT_SUFFIXES, Flags, pick, require_outputs


def _one_or_each(flags: Flags, key: str) -> Flags:
    """A flag is given once for all, or repeated as NAME=VALUE."""
    pairs = flags.get(key, [])
    if any(name is None for name, _ in pairs) and len(pairs) > 1:
        raise InputError(f"Give --{key.replace('_', '-')} once for all, or each time as NAME=VALUE.")
    if not pairs:
        return {}
    name, value = pairs[0]
    return {key: value if name is None else dict(pairs)}


def run_adjust(flags: Flags) -> None:
    require_outputs(flags, TABLE_OUTPUT_SUFFIXES)
    arguments = pick(flags, "positions", "date_order", "crs", "encoding") | _one_or_each(flags, "calibration")
    readings = open_readings(
        flags["files"], columns=dict(flags.get("column", [])), **arguments, **_one_or_each(flags, "utc_offset")
    )
    for meter, count in readings["meter"].to_series().value_counts(sort=False).items():
        print(f"Read {count:,} readings of the meter {meter}.")
    for unit, flag in (("UTC", "--utc-offset"), ("mGal", "--calibration")):
        files = readings.encoding["assumed"][unit]
        if files:
            print(f"{', '.join(files)}: taken to be in {unit}. If that is wrong, give {flag}.")

    bases: list[Any] = [value if name is None else {name: value} for name, value in flags["base"]]
    adjustment = readings.gba.fit_network(
        bases, **pick(flags, "drift", "tide", "gradient"), **_one_or_each(flags, "scale")
    )
    stations = adjustment.stations
    require_outputs(flags, TABLE_OUTPUT_SUFFIXES)  # again, now that the inputs are known
    for meter, (scale, error, noise) in adjustment.meters.to_dataframe().iterrows():
        uncertainty = f" ± {error:.6f}" if error else ""
        print(f"Meter {meter}: scale {scale:.6f}{uncertainty}, noise of an occupation {noise:.4f} mGal.")
    heights = [name for name in ("height", "ellipsoidal_height") if name in stations]
    if (readings["position_source"] != "table").all() and "positions" not in flags:
        known = stations[heights[0]].notnull().any()
        print(
            f"The stations have {'the heights in the readings' if known else 'no heights'}. Give surveyed ones with "
            "--positions."
        )
    stations.gba.write(flags["output"])
    errors = stations["gravity_error"]
    print(f"Wrote {flags['output']}: {errors.size:,} stations, with errors of up to {float(errors.max()):.3f} mGal.")
    if "residuals" in flags:
        adjustment.residuals.gba.write(flags["residuals"])
        print(f"Wrote {flags['residuals']}.")
    if "report" in flags:
        adjustment.report(flags["report"])
        print(f"Wrote {flags['report']}.")
