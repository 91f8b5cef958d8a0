"""``gba filter``: one filter on one variable of a grid."""

import os

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import issue_log
from gba_xr.cli.survey_input import Flags, pick, split_variable
from gba_xr.dataset.survey import Survey
from gba_xr.io.reading.grids import data_grids, open_dataset
from gba_xr.reduction.quantities import variable_of


def _variable(grid: xr.Dataset, source: str, name: str | None) -> str:
    others = [own for own in data_grids(grid) if own not in ("height", "ellipsoidal_height", "dem_height")]
    if name is None and len(others) != 1:
        raise InputError(f"Say which variable of {source} to filter with --variable: {', '.join(data_grids(grid))}.")
    return name or others[0]


def _levelled(grid: xr.Dataset, name: str, role: str | None, level: float) -> xr.Dataset:
    """Through the field model, on the same nodes and with the same gaps."""
    if role is None:
        raise InputError("--level needs a grid with heights, and this one has none. Leave it out.")
    values, heights = variable_of(grid, name), Survey(grid).read(role)
    nodes = grid.coords.to_dataset().drop_vars(role, errors="ignore").assign({role: level})
    with issue_log(lambda issue: None):  # a grid's nodes are no stations to be checked
        model = grid.coords.to_dataset().assign({name: values, role: heights}).gba.fit(name)
    return nodes.assign({name: model.predict(nodes).where(values.notnull())}).assign_attrs(grid.attrs)


def run_filter(options: Flags) -> None:
    band = pick(options, "shortest", "longest")
    wanted = [*pick(options, "up", "derivative", "horizontal_gradient", "tilt"), *["band"] * bool(band)]
    if len(wanted) > 1 or not (wanted or "level" in options) or ("order" in options and "derivative" not in options):
        raise InputError(
            "Give one filter: --up, --derivative with or without --order, --horizontal-gradient, --tilt, or a band "
            "with --shortest and --longest. For a second one, filter the output."
        )
    path, name = split_variable(options["input"])
    if path.lower().endswith((".xlsx", ".xls")) or os.path.exists(f"{path}.json"):
        raise InputError(
            f"{path} is a table of stations. Grid it first: gba grid {path} --spacing S --height M -o FILE."
        )
    grid = source = open_dataset(path, **pick(options, "crs"))
    name, role = _variable(grid, path, options.get("variable", name)), Survey(grid).height_role
    if "level" in options:
        grid = _levelled(grid, name, role, options["level"])
    if "up" in options:
        values = grid.gba.upward_continuation(name, distance=options["up"])
    elif "derivative" in options:
        values = grid.gba.derivative(name, direction=options["derivative"], **pick(options, "order"))
    elif band:
        values = grid.gba.bandpass(name, **band)
    else:
        values = getattr(grid.gba, wanted[0])(name) if wanted else grid[name]
    result = values.to_dataset().assign_attrs(history=values.attrs.pop("history", grid.attrs.get("history", "")))
    if role is not None:
        heights = Survey(grid).read(role).reset_coords(drop=True) + options.get("up", 0.0)
        result = result.drop_vars(role, errors="ignore").assign({role: heights.drop_attrs().assign_attrs(units="m")})
    if "dem_height" in source:  # for the coast on a map
        result["dem_height"] = source["dem_height"].variable
    result.gba.write(options["output"])
    print(f"Wrote {options['output']}: {values.name}, in {values.attrs.get('units', 'the unit of the input')}.")
