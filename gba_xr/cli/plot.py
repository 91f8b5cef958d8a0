"""``gba plot``: a map of a grid, or of stations."""

import matplotlib
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._quality import issue_log, warn
from gba_xr.cli.survey_input import Flags, pick, read_grid, split_variable, within
from gba_xr.dataset.position import find_position
from gba_xr.dataset.survey import MissingInputError
from gba_xr.io.reading.observations import open_grids_or_stations
from gba_xr.io.writing.output import require_target
from gba_xr.plot.axes import PICTURES, literal, save
from gba_xr.plot.maps import draw_map, mappable
from gba_xr.reduction.quantities import variable_of


def _opened(path: str, options: Flags) -> xr.Dataset:
    return open_grids_or_stations(path, **pick(options, "crs"))


def run_plot(options: Flags) -> None:
    require_target(options["output"], PICTURES)
    if "cmap" in options and options["cmap"] not in matplotlib.colormaps:
        raise InputError(f"--cmap {options['cmap']} is none of matplotlib's colour maps. Try viridis, RdBu_r or turbo.")
    path, name = split_variable(options["input"])
    data = _opened(path, options)
    name = options.get("variable", name) or mappable(data)[0]
    try:
        variable_of(data, name)
    except MissingInputError as error:
        raise InputError(
            f"{path} has no {name}, which needs {error.lack}. Make it with gba reduce, or choose one of: "
            f"{', '.join(mappable(data))}."
        ) from None
    stations = _opened(options["stations"], options) if "stations" in options else None
    dems = [read_grid(argument) for argument in options.get("dem", [])]
    if region := options.get("region", None if "spacing" in options else options.pop("extent", None)):
        data = within(data, region)
    if nodes := pick(options, "spacing", "to_crs", "extent"):
        if "spacing" not in nodes or find_position(data).is_grid:
            raise InputError("--spacing grids a table of stations, and --to-crs goes with it.")
        with issue_log(lambda issue: None) as doubts:
            model = data.gba.fit(name)
        for doubt in doubts:
            warn(str(doubt).replace("(--", "(gba grid --"))  # this command lacks the flags that they advise
        if stations is None:
            stations = data.assign(outlier=model.residuals["outlier"].variable)
        data = model.grid(**nodes)
    shades = options.get("shade", bool(dems))
    style = dict(zip(("vmin", "vmax"), options.get("range", ()), strict=False)) | pick(
        options, "cmap", "equalize", "contours"
    )
    matplotlib.use("agg")
    ax = draw_map(data, name, hillshade=shades and (dems or True), coast=dems or None, stations=stations, **style)
    if "title" in options:
        ax.set_title(literal(options["title"]))
    save(ax, options["output"])
    print(f"Wrote {options['output']}: a map of {name}.")
