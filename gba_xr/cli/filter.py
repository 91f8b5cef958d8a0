"""``gba filter``: one filter on one variable of a grid."""

import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import issue_log
from gba_xr.cli.flags import Flags, pick, split_variable
from gba_xr.cli.wording import opening
from gba_xr.dataset import outputs
from gba_xr.dataset.survey import survey_around
from gba_xr.io.reading.grids import data_grids, open_dataset
from gba_xr.reduction.quantities import variable_of


def _variable(grid: xr.Dataset, source: str, name: str | None) -> str:
    """The one that was named, or the only one that is not a height."""
    if name is not None:
        return name
    candidates = [name for name in data_grids(grid) if name not in ("height", "ellipsoidal_height", "dem_height")]
    if len(candidates) != 1:
        raise InputError(f"Say which variable of {source} to filter with --variable: {', '.join(data_grids(grid))}.")
    return candidates[0]


def _levelled(grid: xr.Dataset, name: str, role: str | None, level: float) -> xr.Dataset:
    """Through the field model, on the same nodes and with the same gaps."""
    if role is None:
        raise InputError("--level needs a grid with heights, and this one has none. Leave it out.")
    values, heights = variable_of(grid, name), survey_around(grid, name).read(role)
    nodes = grid.coords.to_dataset().drop_vars(role, errors="ignore").assign({role: level})
    with issue_log(lambda issue: None):  # a grid's nodes are no stations to be checked
        model = grid.coords.to_dataset().assign({name: values, role: heights}).gba.fit(name)
    levelled = model.predict(nodes).where(values.notnull()).assign_attrs({outputs.GRID_HEIGHT: level})
    history = outputs.add_history(grid.attrs, outputs.call("filter", level=level))
    return nodes.assign({name: levelled}).assign_attrs(grid.attrs, history=history)


def run_filter(flags: Flags) -> None:
    band = pick(flags, "shortest", "longest")
    filters = list(pick(flags, "up", "derivative", "horizontal_gradient", "tilt"))
    if band:
        filters.append("band")
    if len(filters) > 1 or not (filters or "level" in flags) or ("order" in flags and "derivative" not in flags):
        raise InputError(
            "Give one filter: --up, --derivative with or without --order, --horizontal-gradient, --tilt, or a band "
            "with --shortest and --longest. For a second one, filter the output."
        )
    path, name = split_variable(flags["input"])
    with opening("input"):
        grid = source = open_dataset(path, **pick(flags, "crs"))
    name = _variable(grid, path, flags.get("variable", name))
    role = survey_around(grid, name).height_role
    if "level" in flags:
        grid = _levelled(grid, name, role, flags["level"])
    if "up" in flags:
        values = grid.gba.upward_continuation(name, distance=flags["up"])
    elif "derivative" in flags:
        values = grid.gba.derivative(name, direction=flags["derivative"], **pick(flags, "order"))
    elif band:
        values = grid.gba.bandpass(name, **band)
    elif "horizontal_gradient" in flags:
        values = grid.gba.horizontal_gradient(name)
    elif "tilt" in flags:
        values = grid.gba.tilt(name)
    else:
        values = grid[name]
    result = values.to_dataset().assign_attrs(history=values.attrs.pop("history", grid.attrs.get("history", "")))
    if role is not None:
        heights = survey_around(grid, name).read(role).reset_coords(drop=True) + flags.get("up", 0.0)
        result = result.drop_vars(role, errors="ignore").assign({role: heights.drop_attrs().assign_attrs(units="m")})
    if "dem_height" in source:  # for the coast on a map
        result["dem_height"] = source["dem_height"].variable
    result.gba.write(flags["output"])
    print(f"Wrote {flags['output']}: {values.name}, in {values.attrs.get('units', 'the unit of the input')}.")
