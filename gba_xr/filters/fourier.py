"""The Fourier transform of a layer with gaps, whose cells may narrow from row to row.

Harmonica's filters want a projected, south-up grid without gaps, so these are written on SciPy's transform.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

#: One transform serves rows whose cells differ in size by this ratio.
_BAND_RATIO = 1.08


def bands_of(sides: np.ndarray) -> int:
    return 1 + int(np.log(sides.max(1) / np.maximum(sides.min(1), 1e-9)).max() / np.log(_BAND_RATIO) + 0.9)


def filtered(values: np.ndarray, sides: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`gain` is a function of the wavenumber, in radians a metre."""
    whole, bands = filled(values), bands_of(sides)
    # A plane is harmonic and the field of a plane of density, so it has the gain of a constant. Its removal lets the
    # edges fade.
    trend = _plane_of_border(whole)
    rows = len(values)
    margins = [(size // 2, fft.next_fast_len(2 * size, real=True) - size - size // 2) for size in values.shape]
    padded = np.pad(whole - trend, margins, mode="linear_ramp")
    spectrum, inside = (
        fft.rfft2(padded, workers=-1),
        tuple(slice(m[0], m[0] + n) for m, n in zip(margins, values.shape, strict=True)),
    )

    # Where the cells' size changes from row to row, blend transforms made for several sizes.
    knots, result = np.linspace(0, rows - 1, bands) if bands > 1 else np.array([rows / 2]), trend * gain(np.zeros(1))
    for knot, share in zip(knots, np.eye(bands), strict=True):
        length, width = sides[:, int(knot)]
        waves = np.hypot(fft.fftfreq(padded.shape[0], length)[:, None], fft.rfftfreq(padded.shape[1], width))
        part = fft.irfft2(spectrum * gain(2 * np.pi * waves), padded.shape, workers=-1)[inside]
        result = result + np.interp(np.arange(rows), knots, share)[:, None] * part
    return result


def filled(values: np.ndarray) -> np.ndarray:
    """Gaps take the nearest value, and are then relaxed towards a smooth surface, from wide to fine."""
    if not (gaps := np.isnan(values)).any():
        return values
    distances, nearest = ndimage.distance_transform_edt(gaps, return_indices=True)
    result, size = values[tuple(nearest)], distances.max()
    while size >= 1:
        for _ in range(6):
            result = np.where(gaps, ndimage.uniform_filter(result, 2 * int(size) + 1, mode="nearest"), result)
        size /= 1.6
    return result


def _plane_of_border(values: np.ndarray) -> np.ndarray:
    border = np.ones(values.shape, bool)
    border[1:-1, 1:-1] = False
    rows, columns = np.nonzero(border)
    level, down, across = np.linalg.lstsq(np.column_stack([np.ones(rows.size), rows, columns]), values[border])[0]
    return level + down * np.arange(values.shape[0])[:, None] + across * np.arange(values.shape[1])
