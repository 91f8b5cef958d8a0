"""What carried the meter: the words of the variable `platform`, and their codes."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import outputs
from gba_xr.dataset.roles import UNUSED

NAME = "platform"
#: Stored checksums depend on the codes.
UNSTATED, GROUND, SHIP, AIR, SEABED, UNKNOWN, UNDERGROUND = range(7)
WORDS = {"ground": GROUND, "ship": SHIP, "air": AIR, "seabed": SEABED, "underground": UNDERGROUND}
#: For the reader: a ship where the height is negative, and the ground elsewhere.
SURFACE = "surface"
#: A ship's height below this is that of the seabed, m.
DEEPEST_SHIP = -20.0
#: No ship's meter is higher above the water, m.
HIGHEST_SHIP = 30.0
#: No dry land lies lower, m. The shore of the Dead Sea is near −440.
LOWEST_LAND = -450.0

_OTHER_WORDS = {
    GROUND: "land terrestrial",
    SHIP: "marine shipborne satellite",
    AIR: "airborne aircraft helicopter drone",
    SEABED: "seafloor",
    UNDERGROUND: "tunnel mine borehole",
    UNSTATED: "nan none na n/a <na>",
}
_CODES = {"": UNSTATED, **WORDS}
_CODES |= {word: code for code, words in _OTHER_WORDS.items() for word in words.split()}
CHOICES = ", ".join(map(repr, WORDS))


def as_word(value: Any) -> str:
    """A cell as lower-case text."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.strip().lower()


def codes(words: Any) -> np.ndarray:
    """The code of each word in an array of any shape."""
    words = np.asarray(words)
    indices, distinct = pd.factorize(words.ravel().astype(object), use_na_sentinel=False)
    distinct_codes = np.array([_CODES.get(as_word(word), UNKNOWN) for word in distinct], np.uint8)
    return distinct_codes[indices].reshape(words.shape)


def codes_in(dataset: xr.Dataset) -> xr.DataArray | None:
    """The code of each station, or one for all. A variable that holds no text is not this one."""
    variable = dataset.variables.get(NAME)
    if variable is None or variable.dtype.kind not in "OUST" or UNUSED in variable.attrs:
        return None
    words = xr.DataArray(variable.data, dims=variable.dims)
    platform = xr.apply_ufunc(codes, words, dask="parallelized", output_dtypes=[np.uint8])
    if platform.chunks is not None:
        return platform
    is_unknown = platform.values == UNKNOWN
    # A column without any of our words means something else by "platform".
    if is_unknown.any() and np.isin(platform, list(WORDS.values())).any():
        raise InputError(
            f"The variable 'platform' holds {str(words.values[is_unknown][0])!r} (at index {is_unknown.argmax()}), "
            f"which is not known. Use {CHOICES}, or leave it empty."
        )
    return platform


def on_layer(dataset: xr.Dataset) -> xr.DataArray:
    """Where the terrain correction found ice or a lake at the station. A ship there is not at sea."""
    thickness = dataset.variables.get("layer_thickness")
    if thickness is None or outputs.ORIGIN not in thickness.attrs:
        return xr.DataArray(False)
    return xr.DataArray(thickness.data, dims=thickness.dims).notnull()


def may_hold(platform: xr.DataArray, *kinds: int) -> bool:
    """Whether any station is of these kinds. Lazy codes are not computed, and count as true."""
    return platform.chunks is not None or bool(np.isin(platform.values, kinds).any())
