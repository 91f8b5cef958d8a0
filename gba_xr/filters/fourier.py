"""Filtering in the wavenumber domain, of a layer that may have gaps and whose cells may narrow from row to row.

Harmonica's filters want a projected, south-up grid without gaps, so these are written on SciPy's transform.

A layer is an array along (y, x). `cell_sizes` has the shape (2, rows): each row's cell size along y and x, in metres.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

#: One transform serves rows whose cells differ in size by this ratio.
_SIZE_RATIO = 1.08


def transform_count(cell_sizes: np.ndarray) -> int:
    """How many inverse transforms, each for one size of cell, it takes to cover all rows."""
    ratios = cell_sizes.max(1) / np.maximum(cell_sizes.min(1), 1e-9)
    return 1 + int(np.log(ratios).max() / np.log(_SIZE_RATIO) + 0.9)


def fourier_filter(values: np.ndarray, cell_sizes: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The layer with its spectrum multiplied by `gain`, a function of the wavenumber |k| in rad/m.

    The layer is filled, detrended, and padded to about twice its size with a ramp to zero.
    """
    filled = fill_gaps(values)
    # A plane is harmonic and the field of a plane of density, so it has the gain of a constant. Its removal lets the
    # edges fade.
    trend = _plane_through_border(filled)
    margins = [_margins(size) for size in values.shape]
    padded = np.pad(filled - trend, margins, mode="linear_ramp")
    spectrum = fft.rfft2(padded, workers=-1)
    rows, columns = values.shape
    (top, _), (left, _) = margins

    # Where the cells' size changes from row to row, blend transforms made for the sizes at several rows.
    count = transform_count(cell_sizes)
    reference_rows = np.linspace(0, rows - 1, count) if count > 1 else np.array([rows / 2])
    result = trend * gain(np.zeros(1))
    for row, is_this_row in zip(reference_rows, np.eye(count), strict=True):
        dy, dx = cell_sizes[:, int(row)]
        frequency = np.hypot(fft.fftfreq(padded.shape[0], dy)[:, None], fft.rfftfreq(padded.shape[1], dx))
        filtered = fft.irfft2(spectrum * gain(2 * np.pi * frequency), padded.shape, workers=-1)
        row_weights = np.interp(np.arange(rows), reference_rows, is_this_row)
        result = result + row_weights[:, None] * filtered[top : top + rows, left : left + columns]
    return result


def fill_gaps(values: np.ndarray) -> np.ndarray:
    """Gaps take the nearest value, and are then relaxed towards a smooth surface, from wide to fine."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    distances, nearest = ndimage.distance_transform_edt(gaps, return_indices=True)
    filled = values[tuple(nearest)]
    radius = distances.max()
    while radius >= 1:
        for _ in range(6):
            smoothed = ndimage.uniform_filter(filled, 2 * int(radius) + 1, mode="nearest")
            filled = np.where(gaps, smoothed, filled)
        radius /= 1.6
    return filled


def _margins(size: int) -> tuple[int, int]:
    """The nodes to add before and after an axis, for a length that transforms fast."""
    before = size // 2
    return before, fft.next_fast_len(2 * size, real=True) - size - before


def _plane_through_border(values: np.ndarray) -> np.ndarray:
    """The least-squares plane through the outermost nodes, at every node."""
    is_border = np.ones(values.shape, bool)
    is_border[1:-1, 1:-1] = False
    rows, columns = np.nonzero(is_border)
    design = np.column_stack([np.ones(rows.size), rows, columns])
    offset, per_row, per_column = np.linalg.lstsq(design, values[is_border])[0]
    return offset + per_row * np.arange(values.shape[0])[:, None] + per_column * np.arange(values.shape[1])
