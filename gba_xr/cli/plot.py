"""``gba plot``: a map of a grid, or of stations."""

import matplotlib

from gba_xr._errors import InputError
from gba_xr.cli.flags import Flags, pick, require_outputs, split_variable
from gba_xr.cli.survey_input import within
from gba_xr.cli.terrain_inputs import open_dems
from gba_xr.cli.wording import opening
from gba_xr.dataset.position import find_position
from gba_xr.dataset.survey import MissingInputError
from gba_xr.io.reading.observations import open_grids_or_stations
from gba_xr.plot.axes import PICTURES, literal, save
from gba_xr.plot.maps import mappable
from gba_xr.reduction.quantities import variable_of


def run_plot(flags: Flags) -> None:
    require_outputs(flags, PICTURES)
    if "cmap" in flags and flags["cmap"] not in matplotlib.colormaps:
        raise InputError(f"--cmap {flags['cmap']} is none of matplotlib's colour maps. Try viridis, RdBu_r or turbo.")
    path, name = split_variable(flags["input"])
    with opening("input"):
        data = open_grids_or_stations(path, crs=flags.get("crs"))
    name = flags.get("variable", name) or mappable(data)[0]
    try:
        variable_of(data, name)
    except MissingInputError as error:
        raise InputError(
            f"{path} has no {name}, which needs {error.lack}. Make it with gba reduce, or choose one of: "
            f"{', '.join(mappable(data))}."
        ) from None
    stations = open_grids_or_stations(flags["stations"], crs=flags.get("crs")) if "stations" in flags else None
    dems = open_dems(flags)
    if "extent" in flags and "spacing" not in flags:  # without nodes, it can only mean the region
        flags = {"region": flags["extent"]} | {name: value for name, value in flags.items() if name != "extent"}
    if "region" in flags:
        data = within(data, flags["region"])
    nodes = pick(flags, "spacing", "to_crs", "extent")
    if nodes:
        if "spacing" not in nodes or find_position(data).is_grid:
            raise InputError("--spacing grids a table of stations, and --to-crs goes with it.")
        model = data.gba.fit(name)
        if stations is None:
            stations = data.assign(outlier=model.residuals["outlier"].variable)
        data = model.grid(**nodes)
    hillshade = (dems or True) if flags.get("shade", bool(dems)) else False
    style = pick(flags, "cmap", "equalize", "contours")
    if "range" in flags:
        style["vmin"], style["vmax"] = flags["range"]
    matplotlib.use("agg")
    ax = data.gba.plot.map(name, hillshade=hillshade, coast=dems or None, stations=stations, **style)
    if "title" in flags:
        ax.set_title(literal(flags["title"]))
    save(ax, flags["output"])
    print(f"Wrote {flags['output']}: a map of {name}.")
