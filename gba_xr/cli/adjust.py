"""``gba adjust``: from the meters' files to a table of stations."""

from pathlib import Path
from typing import Any

from gba_xr._errors import InputError
from gba_xr.cli.survey_input import Flags, pick
from gba_xr.io.meters.relative_readings import open_readings
from gba_xr.io.writing.output import require_target

_TABLES = (".csv", ".xlsx", ".nc", ".zarr")


def _one_or_each(options: Flags, key: str) -> Flags:
    """A flag is given once for all, or repeated as NAME=VALUE."""
    pairs = options.get(key, [])
    if any(name is None for name, _ in pairs) and len(pairs) > 1:
        raise InputError(f"Give --{key.replace('_', '-')} once for all, or each time as NAME=VALUE.")
    return {key: pairs[0][1] if pairs[0][0] is None else dict(pairs)} if pairs else {}


def run_adjust(options: Flags) -> None:
    targets = {
        key: require_target(options[key], (".html", ".htm") if key == "report" else _TABLES)
        for key in pick(options, "output", "residuals", "report")
    }
    if len({Path(target).resolve() for target in targets.values()}) < len(targets):
        raise InputError("--residuals and -o name the same file. Give each its own.")
    arguments = pick(options, "positions", "date_order", "crs", "encoding") | _one_or_each(options, "calibration")
    readings = open_readings(
        options["files"], columns=dict(options.get("column", [])), **arguments, **_one_or_each(options, "utc_offset")
    )
    for meter, count in readings["meter"].to_series().value_counts(sort=False).items():
        print(f"Read {count:,} readings of the meter {meter}.")
    for unit, flag in (("UTC", "--utc-offset"), ("mGal", "--calibration")):
        if files := readings.encoding["assumed"][unit]:
            print(f"{', '.join(files)}: taken to be in {unit}. If that is wrong, give {flag}.")

    bases: list[Any] = [value if name is None else {name: value} for name, value in options["base"]]
    found = readings.gba.fit_network(
        bases, **pick(options, "drift", "tide", "gradient"), **_one_or_each(options, "scale")
    )
    stations = found.stations
    for target in targets.values():
        require_target(target, [target.suffix.lower()])
    for meter, (scale, error, noise) in found.meters.to_dataframe().iterrows():
        print(
            f"Meter {meter}: scale {scale:.6f}{f' ± {error:.6f}' * bool(error)}, noise of an occupation {noise:.4f} "
            "mGal."
        )
    heights = [name for name in ("height", "ellipsoidal_height") if name in stations]
    if (readings["position_source"] != "table").all() and "positions" not in options:
        known = stations[heights[0]].notnull().any()
        print(
            f"The stations have {'the heights in the readings' if known else 'no heights'}. Give surveyed ones with "
            "--positions."
        )
    stations.gba.write(options["output"])
    errors = stations["gravity_error"]
    print(f"Wrote {options['output']}: {errors.size:,} stations, with errors of up to {float(errors.max()):.3f} mGal.")
    if "residuals" in options:
        found.residuals.gba.write(options["residuals"])
        print(f"Wrote {options['residuals']}.")
    if "report" in options:
        found.report(options["report"])
        print(f"Wrote {options['report']}.")
