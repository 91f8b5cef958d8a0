"""Dummies: the numbers, such as −99 or 9999.9, that people write for no value without saying so."""

import numpy as np

#: Rows of nines, with or without decimals; the well loggers' 999.25; and the ends of the 16-bit and 32-bit integers.
_MAGNITUDES = np.array(
    [10.0**digits - last for digits in range(2, 10) for last in (1, 0.1, 0.01, 0.001)] + [999.25, 32767, 32768, 2**31]
)
#: A value that looks like a dummy is one if it lies so far beyond all others, in mGal and as a part of their range;
_GAP, _OF_RANGE = 10.0, 0.1
#: or if it occurs so many times as often as any other value does.
_REPEATS = 4


def looks_like_dummy(values: np.ndarray) -> np.ndarray:
    """Also after the rounding of float32."""
    magnitudes = np.abs(np.asarray(values, float))
    is_like = np.zeros(magnitudes.shape, bool)
    is_large = magnitudes > 98
    known = np.sort(_MAGNITUDES)
    large = magnitudes[is_large]
    nearest = known[np.searchsorted(known, large * (1 - 1e-7)).clip(max=known.size - 1)]
    is_like[is_large] = np.abs(large - nearest) <= 1e-7 * nearest
    return is_like


def is_dummy(values: np.ndarray) -> np.ndarray:
    """For a quantity that could truly be −99: those that look like dummies, and stand apart from the other values."""
    is_like = looks_like_dummy(values)
    others = values[~is_like & np.isfinite(values)]
    if not (is_like.any() and others.size):
        return is_like
    margin = max(_GAP, _OF_RANGE * float(np.ptp(others)))
    candidates, counts = np.unique(values[is_like], return_counts=True)
    is_apart = (candidates < others.min() - margin) | (candidates > others.max() + margin)
    is_frequent = counts >= _REPEATS * np.unique(others, return_counts=True)[1].max()
    return np.isin(values, candidates[is_apart | is_frequent])
