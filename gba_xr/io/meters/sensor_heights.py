"""The heights of a sensor above its mark that cannot be."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gba_xr._quality import warn

#: No sensor stands this many metres from its mark.
HIGHEST = 5.0


def is_dummy(typed: pd.Series) -> pd.Series:
    """In any unit. A height of 99 cm is possible, so only a negative 99 counts."""
    return (typed <= -99) | typed.isin([999, 999.9, 999.99, 9999, 9999.9, 9999.99]) | (typed >= 99_999)


def possible(heights: pd.Series, name: str, lines: ArrayLike) -> pd.Series:
    """Heights in metres, with NaN and a warning for those that no sensor has."""
    is_impossible = (heights.abs() > HIGHEST).to_numpy()
    if is_impossible.any():
        first = is_impossible.argmax()
        warn(
            f"{name}, line {np.asarray(lines)[first]}: {heights.iloc[first]:g} m cannot be the sensor's height. That "
            f"height is left out of {is_impossible.sum():,} readings. Correct it in the file, in metres."
        )
    return heights.mask(is_impossible)
