"""Filtering in the wavenumber domain, of a layer that may have gaps and whose cells may narrow from row to row.

Harmonica's filters want a projected, south-up grid without gaps, so these are written on SciPy's transform.

A layer is an array along (y, x). `cell_sizes` has the shape (2, rows): each row's cell size along y and x, in metres.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from gba_xr.filters.padding import fill_gaps, pad, regional_plane

#: One transform serves rows whose cells differ in size by this ratio.
_SIZE_RATIO = 1.08
#: The gain is applied to the spectrum in so many parts, so that its arrays take little memory.
_PARTS = 64


def transform_count(cell_sizes: np.ndarray) -> int:
    """How many inverse transforms, each for one size of cell, it takes to cover all rows."""
    ratios = cell_sizes.max(1) / np.maximum(cell_sizes.min(1), 1e-9)
    return 1 + int(np.log(ratios).max() / np.log(_SIZE_RATIO) + 0.9)


def fourier_filter(values: np.ndarray, cell_sizes: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The layer with its spectrum multiplied by `gain`, a function of the wavenumber |k| in rad/m.

    The layer is detrended, filled and padded, as `filters.padding` describes. The transform is the cosine transform,
    which mirrors the padded layer where the Fourier transform would repeat it. So opposite sides may lie at different
    levels, as they do across a fault, and the spectrum is real and takes the layer's place in memory.
    """
    plane = regional_plane(values)
    residual = values.copy()
    plane.add_to(residual, -1.0)
    residual = fill_gaps(residual)
    padded, (rows, columns) = pad(residual)
    del residual

    spectrum = fft.dctn(padded, overwrite_x=True, workers=-1)
    row_spectra = _filter_columns(spectrum, rows, cell_sizes, gain)
    result = fft.idct(row_spectra, axis=1, overwrite_x=True, workers=-1)[:, columns].astype(float)
    # A plane is harmonic and the field of a plane of density, so it has the gain of a constant.
    plane.add_to(result, gain(np.zeros(1)).item())
    return result


def _filter_columns(
    spectrum: np.ndarray, rows: slice, cell_sizes: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Apply the gain and transform back along y. Returns the spectra along x of `rows`, which overwrite `spectrum`.

    Where the cells' size changes from row to row, this blends transforms made for the sizes at several rows.
    """
    row_count = rows.stop - rows.start
    count = transform_count(cell_sizes)
    reference_rows = np.linspace(0, row_count - 1, count) if count > 1 else np.array([(row_count - 1) / 2])
    reference_sizes = [_sizes_at(cell_sizes, row) for row in reference_rows]
    row_weights = [np.interp(np.arange(row_count), reference_rows, is_this_row) for is_this_row in np.eye(count)]

    per_row, per_column = (np.pi * np.arange(size) / size for size in spectrum.shape)  # rad per node
    width = math.ceil(spectrum.shape[1] / _PARTS)
    for start in range(0, spectrum.shape[1], width):
        part = slice(start, start + width)
        blend = np.zeros_like(spectrum[rows, part])
        for (dy, dx), weights in zip(reference_sizes, row_weights, strict=True):
            wavenumber = np.sqrt((per_row[:, None] / dy) ** 2 + (per_column[part] / dx) ** 2)
            filtered = fft.idct(spectrum[:, part] * gain(wavenumber), axis=0, overwrite_x=True, workers=-1)
            blend += weights[:, None] * filtered[rows]
        spectrum[rows, part] = blend
    return spectrum[rows]


def _sizes_at(cell_sizes: np.ndarray, row: float) -> list[float]:
    """The cell's size along y and x at a row that need not be a whole number, m."""
    return [float(np.interp(row, np.arange(sizes.size), sizes)) for sizes in cell_sizes]
