"""The report of a reduction: whether to trust it, what to check, the map, and how it was made."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import issue_log
from gba_xr.dataset import names, outputs
from gba_xr.dataset.crs import crs_name
from gba_xr.dataset.geocentric import neighbour_distances
from gba_xr.dataset.station_checks import label_variable
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import estimate_with_points, in_words, with_error
from gba_xr.io.writing.output import write_file
from gba_xr.physics.constants import CRUST_DENSITY
from gba_xr.physics.standard import standard_in
from gba_xr.plot.axes import label_of, title_of, unit_of
from gba_xr.plot.density import draw_diagram
from gba_xr.plot.maps import draw_map, mappable
from gba_xr.reduction.quantities import QUANTITIES, variable_of
from gba_xr.reduction.station_context import StationContext
from gba_xr.report import page, summary
from gba_xr.report.methods import methods_of
from gba_xr.report.summary import Finding

_CONVENTIONS = {
    "standard": "Standard", "ellipsoid": "Ellipsoid", "free_air": "Free-air formula", "cap": "Bouguer cap",
    "cap_radius": "Cap radius (m)", "outer": "Level beyond the zone", "atmosphere": "Atmospheric correction",
    "datum": "Datum of the generalized anomaly", "vgg_anomaly": "Gradient anomaly (mGal/m)",
    "method": "Terrain method", "radius": "Terrain radius (m)", "inner_radius": "Inner radius (m)",
    "station_height": "Station heights", "sea": "Sea", "water_density": "Water density (kg/m³)",
    "fill_voids": "Voids filled with (m)", "dem_datum": "DEM heights above", "dem_averaged": "Averaging",
    "layers": "Layers", "crust": "Depth of the roots' top (m)", "contrast": "Roots' contrast (kg/m³)",
    "interpolator": "Interpolator", "cross_validated_rms": "Cross-validated RMS (mGal)",
    "max_distance": "Largest distance to a station (m)", "window": "Window (m)",
}  # fmt: skip
_RANGES = (
    "isostatic_anomaly", "bouguer_anomaly", "bouguer_disturbance", "simple_bouguer_anomaly", "gravity_disturbance",
    "free_air_anomaly", "terrain_correction", "height", "hd0", "hd1", "hd2",
)  # fmt: skip
_MOST_NODES = 1000
#: Of stations whose density can be believed, m.
_WIDEST_SPACING = 20_000.0
#: A doubt of more stations than this, and than a twentieth of all, is one of the whole survey and not of each.
_MOST_SUSPECTS = 25
_MOST_LISTED = 80


def write_report(
    dataset: xr.Dataset,
    path: str | os.PathLike,
    stations: xr.Dataset | None,
    variable: str | None,
    dems: Sequence[xr.DataArray] | None,
) -> None:
    write_file(path, page.SUFFIXES, lambda: _render(dataset, stations, variable, dems))


def _render(
    dataset: xr.Dataset, stations: xr.Dataset | None, variable: str | None, dems: Sequence[xr.DataArray] | None
) -> bytes:
    position = Survey(dataset).position
    position.require_points()
    size = " × ".join(f"{dataset.sizes[name]:,}" for name in dict.fromkeys((*position.y.dims, *position.x.dims)))
    step = math.ceil(max(position.x.size, position.y.size) / _MOST_NODES) if position.is_grid else 1
    result = dataset.isel({axis.dims[0]: slice(None, None, step) for axis in (position.x, position.y)}).compute()
    variable = variable or mappable(result)[0]
    values = variable_of(result, variable)
    survey = summary.screened(result if stations is None else stations.compute(), variable)
    result, settings = survey if stations is None else result, _settings(survey, result)

    estimate, density = _density(survey, settings)
    reduced = _with_one_density(result if "density" in result else survey)
    found = [
        *summary.of_stations(survey),
        *summary.of_outliers(survey),
        *summary.of_density(survey, reduced, estimate),
    ]
    found.sort(key=lambda finding: finding.rank)
    source = "" if stations is None else f", from {Survey(survey).position.x.size:,} stations"
    options: dict[str, Any] = {
        "hillshade": dems or ("dem_height" in result and position.is_grid),
        "stations": None if stations is None else survey,
    }
    used = _density_used(reduced)
    methods, references = methods_of(reduced, settings, used and used[0])
    listed = [name for name in mappable(result) if name == variable or name in _RANGES]
    return page.render(
        "report.html",
        title=dataset.attrs.get("title", "Gravity reduction"),
        summary=f"{size} {position.points} in {crs_name(position.crs)}{source}."
        + f" Figures and counts use one node in {step} along each axis." * (step > 1),
        findings=found,
        scope=_scope(values, survey, settings),
        name=title_of(values).replace(r"\$", "$"),
        map=page.picture(draw_map, result, variable, **options),
        errors=_error_map(result, survey, variable, dems),
        suspects=_suspects(survey, found),
        density=density | {"used": used},
        ranges=page.table(
            {"": ([label_of(result[name]) for name in listed], None)}
            | {word: ([float(getattr(result[name], how)()) for name in listed], "z,.2f") for word, how in _STATISTICS}
        ),
        inputs=_inputs(survey, settings),
        conventions=[(label, _text(key, settings[key])) for key, label in _CONVENTIONS.items() if key in settings],
        methods=methods,
        references=references,
        credits=outputs.credit_of(*result.values(), *survey.values()).get(outputs.CREDIT, "").splitlines(),
        history=str(dataset.attrs.get("history", "")).splitlines(),
    )


_STATISTICS = (("Least", "min"), ("Median", "median"), ("Greatest", "max"))


def _scope(values: xr.DataArray, survey: xr.Dataset, settings: dict[Any, Any]) -> str:
    """What the doubts are to be measured against, and what was not looked at."""
    sentences = [f"The map runs from {values.min():,.4g} to {values.max():,.4g} {unit_of(values)}.".replace(" .", ".")]
    if "residual" in survey and survey["residual"].notnull().any():
        typical = float(abs(survey["residual"]).median())
        sentences.append(
            f"Half of the stations are within {typical:.2g} {unit_of(survey['residual'])} of what their neighbours "
            "predict."
        )
    elif not Survey(survey).position.is_grid:
        sentences.append(f"Outliers were not looked for: that needs from 20 to {summary.MOST_SCREENED:,} stations.")
    elif "cross_validated_rms" in settings:
        sentences.append("The stations were not given to this report, so they were not checked.")
    return " ".join(sentences)


def _error_map(
    result: xr.Dataset, survey: xr.Dataset, variable: str, dems: Sequence[xr.DataArray] | None
) -> dict[str, str] | None:
    own = [f"{variable}_error", *["standard_error"] * (variable == "density")]
    own += ["bouguer_anomaly_error"] * ("anomaly" in variable or "disturbance" in variable)
    is_grid = Survey(result).position.is_grid
    if (name := next((name for name in own if name in mappable(result)), None)) is not None:
        caption = "One standard deviation. " + (
            "It grows away from the stations. Errors of the DEM, the density and the base station are not in it."
            if is_grid
            else "It comes from the errors that the stations state."
        )
        return {"picture": page.picture(draw_map, result, name, coast=dems, contours=False), "caption": caption}
    if "residual" not in survey:
        return None
    caption = "Each station less what the others predict there: its own error, and the geology between stations. " + (
        "For the grid's standard error, make it with errors=True." if is_grid else "The stations state no errors."
    )
    residuals = survey.assign(residual=survey["residual"].assign_attrs(long_name="residual"))
    return {"picture": page.picture(draw_map, residuals, "residual", coast=dems), "caption": caption}


def _settings(*datasets: xr.Dataset) -> dict[Any, Any]:
    """Those of the reduction. An estimate has its own, and so may a copy that the user kept: those give way."""
    variables = [(name, variable) for dataset in datasets for name, variable in dataset.items()]
    variables.sort(key=lambda pair: (outputs.origin_of(*pair) is not None, pair[0] in QUANTITIES))
    return {key: value for _, variable in variables for key, value in variable.attrs.items()}


def _text(key: str, value: Any) -> str:
    if key == "atmosphere":
        return "yes" if value else "no"
    return (
        f"{value:,.{0 if abs(value) >= 100 else 3}f}".removesuffix(".000")
        if isinstance(value, float | int)
        else str(value)
    )


def _inputs(dataset: xr.Dataset, settings: dict[Any, Any]) -> list[tuple[str, Any]]:
    survey = Survey(dataset)
    files = {
        "source_file": "Observations",
        "dem": "DEM",
        "geoid": "Geoid",
        "relief": "Relief",
        "corrections": "Terrain corrections",
    }
    rows = [
        (label, value) for key, label in files.items() if (value := (dataset.attrs | settings).get(key)) is not None
    ]
    for role in filter(survey.variables_by_role.__contains__, names.KINDS):
        variable = dataset[survey.variables_by_role[role][0]]
        if outputs.ORIGIN not in variable.attrs:
            rows.append((f"Column for {role}", variable.attrs.get("source_column", variable.name)))
    return rows


def _with_one_density(result: xr.Dataset) -> xr.Dataset:
    """A table that was written and read again has it in each row."""
    own = [result[name] for name in ("density", "density_standard_error") if name in result]
    return result.assign({values.name: values.max(keep_attrs=True) for values in own if values.min() == values.max()})


def _density_used(result: xr.Dataset) -> tuple[str, str] | None:
    """The density, and where it is from."""
    if "density" not in result or "base_height" in result:
        return None
    used = result["density"]
    if used.ndim:
        return f"{used.min():.0f} to {used.max():.0f} kg/m³", "from a map"
    if "density_standard_error" in result:
        return with_error(used, result["density_standard_error"]), "measured from the survey"
    return f"{float(used):.0f} kg/m³", "the customary value and the default" if used == CRUST_DENSITY else "as given"


def _density(survey: xr.Dataset, settings: dict[Any, Any]) -> tuple[xr.Dataset | None, dict[str, Any]]:
    """What the stations themselves say."""
    gradient = settings.get("vgg_anomaly")
    try:
        with issue_log(lambda issue: None):  # the page says it
            found = estimate_with_points(
                survey, "local", standard_in(settings), gradient if isinstance(gradient, float) else 0.0
            )
    except InputError as error:
        return None, {"words": f"The survey gives no density of its own. {error}", "doubt": None, "diagram": None}
    if (spacing := np.median(neighbour_distances(found[1]["place"], 4))) > _WIDEST_SPACING:
        found[0].attrs["doubt"] = (
            f"The data are about {spacing / 1000:.0f} km apart. Relief that wide has roots, which lower the estimate."
        )
    diagram = page.picture(draw_diagram, *found, size=(6, 4.2))
    return found[0], {"words": in_words(found[0]), "doubt": found[0].attrs.get("doubt"), "diagram": diagram}


def _suspects(dataset: xr.Dataset, found: list[Finding]) -> dict[str, Any] | None:
    """The stations with a doubt of their own, the largest first."""
    survey = Survey(dataset)
    position = survey.position
    if position.is_grid or position.x.ndim != 1:
        return None
    sizes, reasons = np.full(position.x.size, np.nan), dict[int, list[str]]()
    for finding in found:
        if finding.where is not None and finding.where.sum() <= max(_MOST_SUSPECTS, sizes.size / 20):
            sizes = sizes if finding.effect is None else np.fmax(sizes, finding.effect)
            for row in np.flatnonzero(finding.where).tolist():
                reasons.setdefault(row, []).append(finding.heading)
    rows = sorted(reasons, key=lambda row: -np.nan_to_num(sizes[row], nan=-1))[:_MOST_LISTED]
    columns: dict[str, tuple[Any, str | None]] = {"Index": (rows, "d")}
    if (label := label_variable(survey)) is not None:
        columns["Station"] = dataset[label].values[rows], None
    columns |= {"Size (mGal)": (sizes[rows], ".1f"), "Why": (["; ".join(reasons[row]) for row in rows], None)}
    form = ".5f" if position.crs.is_geographic else ".0f"
    columns |= {str(axis.name).capitalize(): (axis.values[rows], form) for axis in (position.x, position.y)}
    if survey.has_any_height:
        columns["Height (m)"] = np.broadcast_to(StationContext(survey).height, sizes.shape)[rows], ".1f"
    if "dem_height" in dataset:
        columns["DEM (m)"] = dataset["dem_height"].values[rows], ".1f"
    return page.table(columns, len(reasons))
