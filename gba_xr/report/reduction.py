"""The report of a reduction: whether to trust it, what to check, the map, and how it was made."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._remedy import remedy
from gba_xr.dataset import names, outputs
from gba_xr.dataset.crs import crs_name
from gba_xr.dataset.geocentric import neighbour_distances
from gba_xr.dataset.position import Position
from gba_xr.dataset.station_checks import label_variable
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import estimate_density, in_words, with_error
from gba_xr.io.writing.output import write_file
from gba_xr.physics.constants import CRUST_DENSITY
from gba_xr.physics.standard import standard_from_attributes
from gba_xr.plot.axes import label_of, title_of, unit_of
from gba_xr.plot.density import draw_diagram
from gba_xr.plot.maps import draw_map, mappable
from gba_xr.reduction.quantities import variable_of
from gba_xr.reduction.settings import all_attributes
from gba_xr.reduction.station_context import StationContext
from gba_xr.report import HTML_SUFFIXES, page, summary
from gba_xr.report.methods import methods_paragraph
from gba_xr.report.summary import SummaryItem

_CONVENTIONS = {
    "standard": "Standard", "ellipsoid": "Ellipsoid", "free_air": "Free-air formula", "cap": "Bouguer cap",
    "cap_radius": "Cap radius (m)", "outer": "Level beyond the zone", "atmosphere": "Atmospheric correction",
    "datum": "Datum of the generalized anomaly", "vgg_anomaly": "Gradient anomaly (mGal/m)",
    "method": "Terrain method", "radius": "Terrain radius (m)", "inner_radius": "Inner radius (m)",
    "station_height": "Station heights", "sea": "Sea", "water_density": "Water density (kg/m³)",
    "fill_voids": "Voids filled with (m)", "dem_datum": "DEM heights above", "dem_averaged": "Averaging",
    "layers": "Layers", "crust": "Depth of the roots' top (m)", "contrast": "Roots' contrast (kg/m³)",
    "interpolator": "Interpolator", "cross_validated_rms": "Cross-validated RMS (mGal)",
    "typical_error": "Typical error of a node (mGal)", "blank_share": "Share of blank nodes",
    "suggested_density": "Density that the slope on height suggests (kg/m³)",
    "max_distance": "Largest distance to a station (m)", "window": "Window (m)",
}  # fmt: skip
_RANGES = (
    "isostatic_anomaly", "bouguer_anomaly", "bouguer_disturbance", "simple_bouguer_anomaly", "gravity_disturbance",
    "free_air_anomaly", "terrain_correction", "height", "hd0", "hd1", "hd2",
)  # fmt: skip
_MOST_NODES = 1000
#: Of stations whose density can be believed, m.
_WIDEST_SPACING = 20_000.0
#: An issue of more stations than this, and than a twentieth of all, is one of the whole survey and not of each.
_MOST_SUSPECTS = 25
_MOST_LISTED = 80


def write_report(
    dataset: xr.Dataset,
    path: str | os.PathLike,
    stations: xr.Dataset | None,
    variable: str | None,
    dems: Sequence[xr.DataArray] | None,
) -> None:
    write_file(path, HTML_SUFFIXES, lambda: _render(dataset, stations, variable, dems))


def _render(
    dataset: xr.Dataset, stations: xr.Dataset | None, variable: str | None, dems: Sequence[xr.DataArray] | None
) -> bytes:
    position = Survey(dataset).position
    position.require_points()
    step = math.ceil(max(position.x.size, position.y.size) / _MOST_NODES) if position.is_grid else 1
    result = dataset.isel({axis.dims[0]: slice(None, None, step) for axis in (position.x, position.y)}).compute()
    variable = variable or mappable(result)[0]
    values = variable_of(result, variable)
    survey = summary.with_residuals(result if stations is None else stations.compute(), variable)
    if stations is None:
        result = survey
    attributes = all_attributes(values, survey, result)
    reduced = result if "density" in result else survey

    estimate, density_section = _measured_density(survey, attributes)
    density_used = _density_used(reduced, values)
    items = summary.summarise(survey, reduced, estimate)
    methods, references = methods_paragraph(survey, result, attributes, density_used and density_used[0])
    hillshade = dems or ("dem_height" in result and position.is_grid)
    return page.render(
        "report.html",
        title=dataset.attrs.get("title", "Gravity reduction"),
        summary=_subtitle(position, stations, step),
        items=items,
        scope=_scope(values, survey, attributes),
        name=title_of(values).replace(r"\$", "$"),
        map=page.picture(
            draw_map, result, variable, hillshade=hillshade, stations=None if stations is None else survey
        ),
        errors=_error_map(result, survey, variable, dems),
        suspects=_suspects(survey, items),
        density=density_section | {"used": density_used},
        ranges=_ranges(result, variable),
        inputs=_inputs(survey, attributes),
        conventions=[(label, _text(key, attributes[key])) for key, label in _CONVENTIONS.items() if key in attributes],
        methods=methods,
        references=references,
        credits=outputs.credit_of(*result.values(), *survey.values()).get(outputs.CREDIT, "").splitlines(),
        history=str(dataset.attrs.get("history", "")).splitlines(),
    )


def _subtitle(position: Position, stations: xr.Dataset | None, step: int) -> str:
    size = " × ".join(f"{length:,}" for length in {**position.y.sizes, **position.x.sizes}.values())
    source = "" if stations is None else f", from {Survey(stations).position.x.size:,} stations"
    thinning = f" Figures and counts use one node in {step} along each axis." if step > 1 else ""
    return f"{size} {position.points} in {crs_name(position.crs)}{source}.{thinning}"


def _ranges(result: xr.Dataset, variable: str) -> dict[str, Any] | None:
    listed = [result[name] for name in mappable(result) if name == variable or name in _RANGES]
    return page.table(
        {
            "": ([label_of(values) for values in listed], None),
            "Least": ([float(values.min()) for values in listed], "z,.2f"),
            "Median": ([float(values.median()) for values in listed], "z,.2f"),
            "Greatest": ([float(values.max()) for values in listed], "z,.2f"),
        }
    )


def _scope(values: xr.DataArray, survey: xr.Dataset, attributes: dict[Any, Any]) -> str:
    """What the issues are to be measured against, and what was not looked at."""
    sentences = [f"The map runs from {values.min():,.4g} to {values.max():,.4g} {unit_of(values)}.".replace(" .", ".")]
    if "residual" in survey and survey["residual"].notnull().any():
        typical = float(abs(survey["residual"]).median())
        sentences.append(
            f"Half of the stations are within {typical:.2g} {unit_of(survey['residual'])} of what their neighbours "
            "predict."
        )
    elif not Survey(survey).position.is_grid:
        sentences.append(
            "Outliers were not looked for: that needs from "
            f"{summary.FEWEST_SCREENED} to {summary.MOST_SCREENED:,} stations."
        )
    elif "cross_validated_rms" in attributes:
        sentences.append("The stations were not given to this report, so they were not checked.")
    return " ".join(sentences)


def _error_map(
    result: xr.Dataset, survey: xr.Dataset, variable: str, dems: Sequence[xr.DataArray] | None
) -> dict[str, str] | None:
    candidates = [f"{variable}_error"]
    if variable == "density":
        candidates.append("standard_error")
    if "anomaly" in variable or "disturbance" in variable:
        candidates.append("bouguer_anomaly_error")
    is_grid = Survey(result).position.is_grid
    name = next((name for name in candidates if name in mappable(result)), None)
    if name is not None:
        caption = "One standard deviation. " + (
            "It grows away from the stations. Errors of the DEM, the density and the base station are not in it."
            if is_grid
            else "It comes from the errors that the stations state."
        )
        return {"picture": page.picture(draw_map, result, name, coast=dems, contours=False), "caption": caption}
    if "residual" not in survey:
        return None
    caption = "Each station less what the others predict there: its own error, and the geology between stations. " + (
        remedy("For the grid's standard error, give {}.", "grid", errors=True)
        if is_grid
        else "The stations state no errors."
    )
    residuals = survey.assign(residual=survey["residual"].assign_attrs(long_name="residual"))
    return {"picture": page.picture(draw_map, residuals, "residual", coast=dems), "caption": caption}


def _text(key: str, value: Any) -> str:
    """An attribute as the table of settings shows it."""
    if key == "atmosphere":
        return "yes" if value else "no"
    if not isinstance(value, float | int):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:,.3f}".removesuffix(".000")


def _inputs(dataset: xr.Dataset, attributes: dict[Any, Any]) -> list[tuple[str, Any]]:
    survey = Survey(dataset)
    files = {
        "source_file": "Observations",
        "dem": "DEM",
        "geoid": "Geoid",
        "relief": "Relief",
        "corrections": "Terrain corrections",
    }
    recorded = dataset.attrs | attributes
    rows = [(label, recorded[key]) for key, label in files.items() if recorded.get(key) is not None]
    for role in filter(survey.variables_by_role.__contains__, names.KINDS):
        variable = dataset[survey.variables_by_role[role][0]]
        if outputs.ORIGIN not in variable.attrs:
            rows.append((f"Column for {role}", variable.attrs.get("source_column", variable.name)))
    return rows


def _density_used(result: xr.Dataset, mapped: xr.DataArray) -> tuple[str, str] | None:
    """The density in words, and where it is from. The mapped variable's own counts, where it has another."""
    if "base_height" in result:  # a density map
        return None
    density = result.get("density")
    stated = mapped.attrs.get("density")
    if isinstance(stated, int | float | np.number) and (
        density is None or density.ndim or not math.isclose(density, stated, abs_tol=0.5)
    ):
        density = xr.DataArray(stated)
    elif density is None:
        return None
    elif density.ndim:
        return f"{density.min():.0f} to {density.max():.0f} kg/m³", "from a map"
    elif "density_standard_error" in result:
        return with_error(density, result["density_standard_error"]), "measured from the survey"
    source = "the customary value and the default" if density == CRUST_DENSITY else "as given"
    return f"{float(density):.0f} kg/m³", source


def _measured_density(survey: xr.Dataset, attributes: dict[Any, Any]) -> tuple[xr.Dataset | None, dict[str, Any]]:
    """The density that the stations themselves give, if any, and the page's section on it."""
    gradient = attributes.get("vgg_anomaly")
    standard = standard_from_attributes(attributes)
    try:
        fit = estimate_density(survey, "local", standard, gradient if isinstance(gradient, float) else 0.0)
    except InputError as error:
        return None, {"words": f"The survey gives no density of its own. {error}", "objection": None, "diagram": None}
    estimate = fit.estimate
    spacing = np.median(neighbour_distances(fit.points["place"], 4))
    if spacing > _WIDEST_SPACING:
        estimate.attrs["doubt"] = (
            f"The data are about {spacing / 1000:.0f} km apart. Relief that wide has roots, which lower the estimate."
        )
    diagram = page.picture(draw_diagram, estimate, fit.points, size=(6, 4.2))
    return estimate, {"words": in_words(estimate), "objection": estimate.attrs.get("doubt"), "diagram": diagram}


def _suspects(dataset: xr.Dataset, items: list[SummaryItem]) -> dict[str, Any] | None:
    """The stations with an issue of their own, the largest first."""
    survey = Survey(dataset)
    position = survey.position
    if position.is_grid or position.x.ndim != 1:
        return None
    sizes = np.full(position.x.size, np.nan)
    reasons: dict[int, list[str]] = {}
    for item in items:
        if item.where is not None and item.where.sum() <= max(_MOST_SUSPECTS, sizes.size / 20):
            sizes = sizes if item.effect is None else np.fmax(sizes, item.effect)
            for row in np.flatnonzero(item.where).tolist():
                reasons.setdefault(row, []).append(item.heading)
    rows = sorted(reasons, key=lambda row: -np.nan_to_num(sizes[row], nan=-1))[:_MOST_LISTED]
    columns: dict[str, tuple[Any, str | None]] = {"Index": (rows, "d")}
    label = label_variable(survey)
    if label is not None:
        columns["Station"] = dataset[label].values[rows], None
    columns |= {"Size (mGal)": (sizes[rows], ".1f"), "Why": (["; ".join(reasons[row]) for row in rows], None)}
    form = ".5f" if position.crs.is_geographic else ".0f"
    columns |= {str(axis.name).capitalize(): (axis.values[rows], form) for axis in (position.x, position.y)}
    if survey.has_any_height:
        columns["Height (m)"] = np.broadcast_to(StationContext(survey).height, sizes.shape)[rows], ".1f"
    if "dem_height" in dataset:
        columns["DEM (m)"] = dataset["dem_height"].values[rows], ".1f"
    return page.table(columns, len(reasons))
