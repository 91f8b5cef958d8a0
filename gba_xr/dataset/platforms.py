"""What carried the meter: the words of the variable `platform`, and their codes."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset.roles import UNUSED

NAME = "platform"
#: Stored checksums depend on the codes.
UNSTATED, GROUND, SHIP, AIR, SEABED, UNKNOWN = range(6)
WORDS = {"ground": GROUND, "ship": SHIP, "air": AIR, "seabed": SEABED}
#: For the reader: a ship where the height is negative, and the ground elsewhere.
SURFACE = "surface"
#: A ship's height below this is that of the seabed, m.
DEEPEST_SHIP = -20.0
#: No dry land lies lower, m. The shore of the Dead Sea is near −440.
LOWEST_LAND = -450.0

_OTHER_WORDS = {
    GROUND: "land terrestrial",
    SHIP: "marine shipborne satellite",
    AIR: "airborne aircraft helicopter drone",
    SEABED: "seafloor",
    UNSTATED: "nan none na n/a <na>",
}
_CODES = {"": UNSTATED, **WORDS, **{word: code for code, words in _OTHER_WORDS.items() for word in words.split()}}
CHOICES = ", ".join(map(repr, WORDS))


def as_word(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip().lower()


def codes(words: Any) -> np.ndarray:
    words = np.asarray(words)
    which, distinct = pd.factorize(words.ravel().astype(object), use_na_sentinel=False)
    known = np.array([_CODES.get(as_word(word), UNKNOWN) for word in distinct], np.uint8)
    return known[which].reshape(words.shape)


def codes_in(dataset: xr.Dataset) -> xr.DataArray | None:
    """The code of each station, or one for all. A variable that holds no text is not this one."""
    variable = dataset.variables.get(NAME)
    if variable is None or variable.dtype.kind not in "OUST" or UNUSED in variable.attrs:
        return None
    words = xr.DataArray(variable.data, dims=variable.dims)
    found = xr.apply_ufunc(codes, words, dask="parallelized", output_dtypes=[np.uint8])
    if found.chunks is None and (odd := found.values == UNKNOWN).any() and np.isin(found, list(WORDS.values())).any():
        raise InputError(
            f"The variable 'platform' holds {str(words.values[odd][0])!r} (at index {odd.argmax()}), which is not "
            f"known. Use {CHOICES}, or leave it empty."
        )
    return found


def may_hold(platform: xr.DataArray, *kinds: int) -> bool:
    """Whether any station is of these kinds, so far as that is known without computing."""
    return platform.chunks is not None or bool(np.isin(platform.values, kinds).any())
