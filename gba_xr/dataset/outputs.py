"""The attributes of every output, and how outputs join a Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._version import __version__
from gba_xr.dataset.flags import Flag

#: The attribute that says where a variable of ours came from.
ORIGIN = "gba_origin"
#: Worked out from other variables: always recomputed, never an input.
DERIVED = "derived"
#: Put there by a step such as assign_terrain: an input to later steps, until that step runs again.
ASSIGNED = "assigned"
#: A height taken from the DEM or the sea's surface, for lack of any other.
FROM_DEM = "dem"
#: The attribute, 1, of a grid that follows the ground. It tells a filter so when the heights are not at hand.
DRAPED = "draped"
#: The attribute with the height of a level grid, m.
GRID_HEIGHT = "grid_height"
#: The attribute with the sources of public data, in the words that their licences ask for.
CREDIT = "credit"

_OUTPUTS = {
    "height": ("orthometric height", "m"),
    "ellipsoidal_height": ("height above the ellipsoid", "m"),
    "geoid_height": ("geoid height", "m"),
    "unit_terrain_correction": ("terrain correction per unit density", "mGal m3 kg-1"),
    "water_correction": ("water correction", "mGal"),
    "dem_height": ("height of the DEM at the station", "m"),
    "rim_height": ("mean height of the terrain zone's rim", "m"),
    "dem_coverage": ("share of the terrain zone that the DEM covers", "1"),
    "terrain_checksum": ("checksum of the place that the terrain was computed for", "1"),
    "water_depth": ("depth of the sea under the ship", "m"),
    "crs_checksum": ("checksum of the CRS and units that the station came in", "1"),
    "height_from_gnss": ("1 where the height comes from the ellipsoidal height and the geoid", "1"),
    "flags": ("station flags", None),
    "earth_tide": ("change of gravity by the body tide", "mGal"),
    "normal_gravity": ("normal gravity at the station", "mGal"),
    "gravity_disturbance": ("gravity disturbance", "mGal"),
    "free_air_anomaly": ("free-air anomaly", "mGal"),
    "terrain_correction": ("terrain correction", "mGal"),
    "simple_bouguer_anomaly": ("simple Bouguer anomaly", "mGal"),
    "simple_bouguer_disturbance": ("simple Bouguer disturbance", "mGal"),
    "bouguer_anomaly": ("complete Bouguer anomaly", "mGal"),
    "bouguer_anomaly_error": ("standard error of the complete Bouguer anomaly", "mGal"),
    "bouguer_disturbance": ("Bouguer disturbance", "mGal"),
    "generalized_bouguer_anomaly": ("generalized Bouguer anomaly", "mGal"),
    "reduced_gravity": ("observed gravity reduced to the datum", "mGal"),
    "reference_gravity": ("Prey-reduced reference gravity on the datum", "mGal"),
    "distant_effect": ("pull of the relief beyond the cap", "mGal"),
    "root_effect": ("pull of the Airy roots", "mGal"),
    "isostasy_checksum": ("checksum of the place that the isostatic effects were computed for", "1"),
    "isostatic_anomaly": ("isostatic anomaly", "mGal"),
    "isostatic_disturbance": ("isostatic disturbance", "mGal"),
    "hd0": ("density-free datum level Hd0", "m"),
    "hd1": ("lower datum level Hd1", "m"),
    "hd2": ("upper datum level Hd2", "m"),
    "density": ("reduction density", "kg m-3"),
    "density_standard_error": ("standard error of the reduction density", "kg m-3"),
    "standard_error": ("standard error of the density", "kg m-3"),
    "apparent_density": ("apparent density contrast", "kg m-3"),
    "model_disturbance": ("gravity disturbance of the model", "mGal"),
    "north": ("topocentric north", "m"),
    "east": ("topocentric east", "m"),
    "down": ("topocentric down", "m"),
    "count": ("number of stations used", "1"),
    "base_height": ("mean height of the ground in the window", "m"),
    "slope": ("slope of the free-air anomaly against the datum level", "mGal m-1"),
    "intercept": ("free-air anomaly of the line at level zero", "mGal"),
    "crossing_height": ("level where the Hd1 and Hd2 lines cross; a diagnostic, not the geoid", "m"),
    "crossing_anomaly": ("free-air anomaly where the Hd1 and Hd2 lines cross", "mGal"),
    "vgg_sensitivity": ("change of the density per mGal/m of gradient anomaly", "kg m-2 mGal-1"),
}


def describe(values: xr.DataArray, name: str, origin: str = DERIVED, **settings: Any) -> xr.DataArray:
    """Give values their name and attributes, and nothing of those of the inputs."""
    long_name, unit = _OUTPUTS[name]
    result = values.rename(name).copy(deep=False)
    result.attrs = {"long_name": long_name, **({"units": unit} if unit else {}), ORIGIN: origin, **settings}
    result.encoding = {}
    if name == "flags":
        result.attrs["flag_masks"] = np.array([flag.value for flag in Flag], np.uint8)
        result.attrs["flag_meanings"] = " ".join(str(flag.name).lower() for flag in Flag)
    return result


def with_coordinates(values: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """Values with the dataset's coordinates, its order of dimensions and its CRS."""
    coordinates = {
        name: dataset.variables[name]
        for name in dataset.coords
        if set(dataset.variables[name].dims) <= set(values.dims) and name != values.name and name not in values.xindexes
    }
    widest = max((variable.dims for variable in dataset.variables.values()), key=len, default=())
    # The dataset's dimensions take its order, and any others keep their places.
    shared = iter(dimension for dimension in widest if dimension in values.dims)
    order = [next(shared) if dimension in widest else dimension for dimension in values.dims]
    result = values.assign_coords(coordinates).transpose(*order)
    mapping = next((name for name in dataset.coords if "crs_wkt" in dataset.variables[name].attrs), None)
    if mapping is not None and result.ndim:
        result.encoding = {"grid_mapping": mapping}
    return result


def origin_of(name: Any, variable: xr.Variable | xr.DataArray) -> str | None:
    """Where a variable of ours came from. Under a name that we never give, it is the user's copy."""
    return variable.attrs.get(ORIGIN) if name in _OUTPUTS else None


def without(dataset: xr.Dataset, origin: str) -> xr.Dataset:
    return dataset.drop_vars([name for name, v in dataset.variables.items() if origin_of(name, v) == origin])


def without_derived(dataset: xr.Dataset) -> xr.Dataset:
    """Drop what a change to the inputs would leave stale."""
    return without(dataset, DERIVED)


def joined(dataset: xr.Dataset, outputs: Mapping[str, xr.DataArray], step: str = "") -> xr.Dataset:
    """A new Dataset with the outputs in it and a line of history. The user's own variables are never lost."""
    for name in outputs:
        if name in dataset.variables and ORIGIN not in dataset.variables[name].attrs:
            spare, count = f"{name}_input", 1
            while spare in dataset.variables:
                count += 1
                spare = f"{name}_input_{count}"
            dataset = dataset.rename({name: spare})
    dataset = dataset.drop_vars(list(outputs), errors="ignore")
    result = dataset.assign({name: with_coordinates(values, dataset).variable for name, values in outputs.items()})
    for values in outputs.values():  # an argument may have brought a dimension of its own, such as trial densities
        further = set(values.dims) - set(dataset.dims)
        labels = {name: label.variable for name, label in values.coords.items() if further & set(label.dims)}
        result = result.assign_coords(labels) if labels.keys() - result.variables.keys() else result
    result.attrs = {**dataset.attrs, **({"history": add_history(dataset.attrs, step)} if step else {})}
    return result


def add_history(attributes: Mapping[Any, Any], step: str) -> str:
    """The history with one more line. It has no date, so that the same run gives the same result."""
    lines = [str(attributes.get("history", "")), f"gba-xr {__version__}: {step}"]
    return "\n".join(filter(None, lines))


def call(function: str, **arguments: Any) -> str:
    """A step as a line of history."""
    return f"{function}({', '.join(f'{name}={value!r}' for name, value in arguments.items())})"


def credit_of(*grids: Any) -> dict[str, str]:
    """The attribute that says where some grids came from, a line for each source, if any of them has it."""
    lines = [line for grid in grids for line in str(getattr(grid, "attrs", {}).get(CREDIT, "")).splitlines()]
    return {CREDIT: "\n".join(dict.fromkeys(lines))} if lines else {}


def word_for(role: str) -> str:
    """What a message says that a station lacks, when it has no value in a role."""
    if role in ("longitude", "latitude", "x", "y"):
        return "position"
    return {"ellipsoidal_height": "height", "free_air_anomaly": "free-air anomaly"}.get(role, role.replace("_", " "))
