"""One HTML file that says what was done, shows the result, and lists what is doubtful."""

import base64
import io
import math
import os
from collections.abc import Callable
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gba_xr._errors import InputError, collected_warnings
from gba_xr._version import __version__
from gba_xr.dataset import flags, names, outputs
from gba_xr.dataset.crs import crs_name
from gba_xr.dataset.doubts import label_variable
from gba_xr.dataset.survey import Survey
from gba_xr.density.estimate import estimate_density, in_words
from gba_xr.io.writing.publishing import write_text
from gba_xr.physics.standard import Standard, standard_in
from gba_xr.plot.axes import label_of
from gba_xr.plot.diagram import draw_diagram
from gba_xr.plot.maps import draw_map
from gba_xr.reduction.checks import check, flags_of
from gba_xr.reduction.quantities import QUANTITIES

_MAPS = (
    "isostatic_anomaly", "bouguer_disturbance", "bouguer_anomaly", "generalized_bouguer_anomaly", "gravity_disturbance",
    "free_air_anomaly", "terrain_correction", "height", "hd0", "hd1", "density", "standard_error",
)  # fmt: skip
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
_MOST_ROWS = 500
_MOST_NODES = 1000


def write_report(dataset: xr.Dataset, path: str | os.PathLike, stations: xr.Dataset | None) -> None:
    write_text(path, [".html", ".htm"], outputs.input_files(dataset, stations), lambda: _render(dataset, stations))


def _render(dataset: xr.Dataset, stations: xr.Dataset | None) -> str:
    position = Survey(dataset).position
    position.require_points()
    size = " × ".join(f"{dataset.sizes[name]:,}" for name in dict.fromkeys((*position.y.dims, *position.x.dims)))
    step = math.ceil(max(position.x.size, position.y.size) / _MOST_NODES) if position.is_grid else 1
    shown = dataset.isel({axis.dims[0]: slice(None, None, step) for axis in (position.x, position.y)}).compute()
    survey = shown if stations is None else stations.compute()
    settings = _settings(survey, shown)
    plane = {*position.x.dims, *position.y.dims}
    mapped = [name for name in _MAPS if name in shown and set(shown[name].dims) == plane]
    mapped = mapped or [str(name) for name, v in shown.items() if set(v.dims) == plane and v.dtype.kind == "f"][:8]
    shade = True if position.is_grid and "height" in mapped else None

    with collected_warnings() as doubts:
        counts = check(survey)
    context = {
        "title": dataset.attrs.get("title", "Gravity reduction"),
        "summary": f"{size} {position.points} in {crs_name(position.crs)}",
        "thinned": step,
        "version": __version__,
        "inputs": _inputs(survey, settings),
        "conventions": [(label, _text(key, settings[key])) for key, label in _CONVENTIONS.items() if key in settings],
        "density": _density(survey, shown if "density" in shown else survey, standard_in(settings)),
        "ranges": [(label_of(shown[name]), *(f"{float(f(shown[name])):,.2f}" for f in _STATISTICS)) for name in mapped],
        "maps": [
            (label_of(shown[name]), _picture(draw_map, shown, name, hillshade=shade, stations=stations))
            for name in mapped
        ],
        "doubts": doubts,
        "counts": {name: count for name, count in counts.items() if count},
        "flagged": _flagged(survey),
        "credits": outputs.credit_of(*shown.values(), *survey.values()).get(outputs.CREDIT, "").splitlines(),
        "history": str(dataset.attrs.get("history", "")).splitlines(),
    }
    template = resources.files(__package__).joinpath("pages/report.html").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(template).render(context)


_STATISTICS = (xr.DataArray.min, xr.DataArray.median, xr.DataArray.max)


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


def _picture(draw: Callable[..., Any], *arguments: Any, **options: Any) -> str:
    figure, file = Figure(figsize=(7, 5.4), layout="constrained"), io.BytesIO()
    draw(*arguments, ax=figure.subplots(), **options)
    figure.savefig(file, format="png", dpi=100, metadata={"Software": None})
    return base64.b64encode(file.getvalue()).decode()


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
    for role in filter(survey.found.__contains__, names.KINDS):
        variable = dataset[survey.found[role][0]]
        if outputs.ORIGIN not in variable.attrs:
            rows.append((f"Column for {role}", variable.attrs.get("source_column", variable.name)))
    return rows


def _density(dataset: xr.Dataset, result: xr.Dataset, standard: Standard) -> dict[str, Any]:
    """What the result used, and what the dataset's own stations say."""
    used = result.get("density")
    section: dict[str, Any] = {"used": None, "words": None, "doubt": None, "diagram": None}
    if used is not None:
        how = "measured from the survey" if "density_standard_error" in result else "given"
        section["used"] = (
            f"{float(used):,.0f} kg/m³, {how}" if used.ndim == 0 else f"{used.min():,.0f} to {used.max():,.0f} kg/m³"
        )
    try:
        with collected_warnings():  # the page says it
            estimate = estimate_density(dataset, "local", standard, 0.0)
    except InputError as error:
        return section | {"doubt": f"The survey gives no density of its own. {error}"}
    diagram = _picture(draw_diagram, dataset, estimate, standard, 0.0)
    return section | {"words": in_words(estimate), "doubt": estimate.attrs.get("doubt"), "diagram": diagram}


def _flagged(dataset: xr.Dataset) -> dict[str, Any] | None:
    """The doubtful stations, the rarest kind of doubt first."""
    survey = Survey(dataset)
    bits = flags_of(survey).values
    if survey.position.is_grid or bits.ndim != 1:
        return None
    kinds = sorted((np.flatnonzero(bits & flag.value) for flag in flags.DOUBTS), key=len)
    rows = list(dict.fromkeys(np.concatenate(kinds).tolist()))
    labels = [name for name in [label_variable(survey)] if name is not None]
    numbers = [survey.position.x.name, survey.position.y.name, "height", "dem_height", "dem_coverage"]
    columns = {name: dataset[name].values for name in (*labels, *numbers) if name in dataset.variables}
    cells = [
        [
            row + 1,
            *(
                v[row] if name in labels else f"{v[row]:.8g}" if name in numbers[:2] else f"{v[row]:.2f}"
                for name, v in columns.items()
            ),
            flags.words(bits[row]),
        ]
        for row in rows[:_MOST_ROWS]
    ]
    return {"header": ["number", *columns, "flags"], "rows": cells, "more": len(rows) - len(cells)} if rows else None
