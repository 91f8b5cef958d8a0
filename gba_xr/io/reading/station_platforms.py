"""Give stations that were just read their platform."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr.dataset import outputs, platforms
from gba_xr.dataset.platforms import NAME, SURFACE, WORDS
from gba_xr.dataset.position import find_position
from gba_xr.dataset.roles import UNUSED
from gba_xr.dataset.station_checks import StationCheck, warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.tables.columns import find_column

#: A ship's meter may be this far below sea level, m.
_DRAUGHT = -3.0


def with_platform(
    dataset: xr.Dataset, choices: ReaderOptions, source: str, headers: list[str] | None = None
) -> xr.Dataset:
    """With ships at the sea's surface. `headers` are those of the table, if its variables are in their order."""
    if (words := _stated(dataset, choices, source, headers)) is not None:
        if (words == SURFACE).any():
            words = xr.where(words == SURFACE, _ship_or_ground(dataset, source), words).astype(object)
        if NAME in dataset and not _has_known_words(dataset[NAME]):
            dataset = dataset.rename({NAME: f"{NAME}_input"})
        dataset = dataset.assign({NAME: (words.dims, words.values, {"long_name": "what carried the meter"})})
    return Survey(dataset).dataset


def _has_known_words(values: xr.DataArray) -> bool:
    return values.dtype.kind in "OUST" and bool(np.isin(platforms.codes(values), list(WORDS.values())).any())


def _stated(dataset: xr.Dataset, choices: ReaderOptions, source: str, headers: list[str] | None) -> xr.DataArray | None:
    position, word = find_position(dataset), choices.platform
    shape, dimensions = ((), ()) if position.is_grid else (position.x.shape, position.x.dims)
    if isinstance(word, str):
        require_choice(NAME, word, (*WORDS, SURFACE))
        return xr.DataArray(np.full(shape, word, object if shape else None), dims=dimensions)
    if word is not None:
        if np.shape(word) != shape or not shape:
            raise InputError(f"platform has {np.size(word):,} values. Give one word, or one for each row of {source}.")
        return _vetted(np.asarray(word), dimensions, "platform=")
    found = [str(name) for name in dataset.variables]
    if choices.platform_column is not None:
        name = found[find_column(headers or found, choices.platform_column, source)]
        return _vetted(dataset[name].values, dataset[name].dims, f"{source}, column {name!r}")
    for name in found:
        if name.strip().lower() == NAME and UNUSED not in dataset[name].attrs and _has_known_words(dataset[name]):
            return _vetted(dataset[name].values, dataset[name].dims, f"{source}, column {name!r}")
    return None


def _vetted(values: np.ndarray, dimensions: Any, what: str) -> xr.DataArray:
    """In the words of the documentation."""
    which, distinct = pd.factorize(values.ravel().astype(object), use_na_sentinel=False)
    spelled = {platforms.UNSTATED: "", **{code: word for word, code in WORDS.items()}}
    words = [SURFACE if platforms.as_word(v) == SURFACE else spelled.get(int(platforms.codes(v))) for v in distinct]
    if None in words:
        odd = words.index(None)
        raise InputError(
            f"{what}: {distinct[odd]!r}, at index {(which == odd).argmax()}, is no platform. "
            f"Use {platforms.CHOICES}, or leave it empty."
        )
    return xr.DataArray(np.array(words, object)[which].reshape(values.shape), dims=dimensions)


def _ship_or_ground(dataset: xr.Dataset, source: str) -> xr.DataArray:
    survey = Survey(dataset.drop_vars(NAME, errors="ignore"))
    if "height" not in survey.variables_by_role:
        raise InputError(
            f"platform='surface' goes by the sign of the height above sea level, which {source} lacks. "
            "Say which column it is with columns= (--column), or give 'ship' or 'ground'."
        )
    height = survey.read("height")
    ship = height < 0
    if "water_depth" in dataset and outputs.ORIGIN in dataset["water_depth"].attrs:  # it was read so before
        ship = ship | dataset["water_depth"].variable.notnull()
    shallow = StationCheck(
        (height < _DRAUGHT) & (height >= platforms.DEEPEST_SHIP),
        f"are taken for ships whose meter is up to SIZE m below sea level, since only heights below "
        f"{platforms.DEEPEST_SHIP:g} m count as the seabed's",
        "If these are depths too, make them 0. If they are on dry land, give each row its platform in a column.",
        NAME,
        height,
    )
    warn_if_eager(survey, [shallow])
    return xr.DataArray(np.where(ship, "ship", "ground"), dims=ship.dims)
