"""Give stations that were just read their platform: ground, ship, air or seabed."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gba_xr._errors import InputError, require_choice
from gba_xr._remedy import option
from gba_xr.dataset import outputs, platforms
from gba_xr.dataset.platforms import NAME, SURFACE, WORDS
from gba_xr.dataset.position import find_position
from gba_xr.dataset.roles import UNUSED
from gba_xr.dataset.station_checks import StationCheck, warn_if_eager
from gba_xr.dataset.survey import Survey
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.tables.columns import find_column

#: The lowest usual height of a ship's meter, m.
_DRAUGHT = -3.0


def with_platform(
    dataset: xr.Dataset, options: ReaderOptions, source: str, headers: list[str] | None = None
) -> xr.Dataset:
    """The dataset with the variable `platform`, if one is stated, and with its ships at the sea's surface.

    `headers` are those of the table, if the dataset's variables are in their order.
    """
    words = _stated_platforms(dataset, options, source, headers)
    if words is not None:
        if (words == SURFACE).any():
            words = xr.where(words == SURFACE, _ship_or_ground(dataset, source), words).astype(object)
        if NAME in dataset and not _has_known_words(dataset[NAME]):
            dataset = dataset.rename({NAME: f"{NAME}_input"})
        dataset = dataset.assign({NAME: (words.dims, words.values, {"long_name": "what carried the meter"})})
    return Survey(dataset).dataset


def _has_known_words(values: xr.DataArray) -> bool:
    return values.dtype.kind in "OUST" and bool(np.isin(platforms.codes(values), list(WORDS.values())).any())


def _stated_platforms(
    dataset: xr.Dataset, options: ReaderOptions, source: str, headers: list[str] | None
) -> xr.DataArray | None:
    """From the option, else from the column that the user chose, else from one that is headed so."""
    position = find_position(dataset)
    shape = () if position.is_grid else position.x.shape
    dimensions = () if position.is_grid else position.x.dims
    stated = options.platform
    if isinstance(stated, str):
        require_choice(NAME, stated, (*WORDS, SURFACE))
        return xr.DataArray(np.full(shape, stated, object if shape else None), dims=dimensions)
    if stated is not None:
        if np.shape(stated) != shape or not shape:
            raise InputError(
                f"platform has {np.size(stated):,} values. Give one word, or one for each row of {source}."
            )
        return _standard_words(np.asarray(stated), dimensions, "platform=")

    variable_names = [str(name) for name in dataset.variables]
    if options.platform_column is not None:
        name = variable_names[find_column(headers or variable_names, options.platform_column, source)]
        return _standard_words(dataset[name].values, dataset[name].dims, f"{source}, column {name!r}")
    for name in variable_names:
        if name.strip().lower() == NAME and UNUSED not in dataset[name].attrs and _has_known_words(dataset[name]):
            return _standard_words(dataset[name].values, dataset[name].dims, f"{source}, column {name!r}")
    return None


def _standard_words(values: np.ndarray, dimensions: Any, source: str) -> xr.DataArray:
    """The platforms as the documentation spells them. One that is not known is an InputError."""
    indices, distinct = pd.factorize(values.ravel().astype(object), use_na_sentinel=False)
    word_for_code = {platforms.UNSTATED: "", **{code: word for word, code in WORDS.items()}}
    words = []
    for index, value in enumerate(distinct):
        word = SURFACE if platforms.as_word(value) == SURFACE else word_for_code.get(int(platforms.codes(value)))
        if word is None:
            raise InputError(
                f"{source}: {value!r}, at index {(indices == index).argmax()}, is no platform. "
                f"Use {platforms.CHOICES}, or leave it empty."
            )
        words.append(word)
    return xr.DataArray(np.array(words, object)[indices].reshape(values.shape), dims=dimensions)


def _ship_or_ground(dataset: xr.Dataset, source: str) -> xr.DataArray:
    """What "surface" means for each station: a ship where the height is negative."""
    survey = Survey(dataset.drop_vars(NAME, errors="ignore"))
    if "height" not in survey.variables_by_role:
        raise InputError(
            f"platform='surface' goes by the sign of the height above sea level, which {source} lacks. "
            f"Say which column it is with {option('open_stations', 'columns')}, or give 'ship' or 'ground'."
        )
    height = survey.read("height")
    is_ship = height < 0
    if "water_depth" in dataset and outputs.ORIGIN in dataset["water_depth"].attrs:  # it was read so before
        is_ship = is_ship | dataset["water_depth"].variable.notnull()
    shallow = StationCheck(
        (height < _DRAUGHT) & (height >= platforms.DEEPEST_SHIP),
        f"are taken for ships whose meter is up to SIZE m below sea level, since only heights below "
        f"{platforms.DEEPEST_SHIP:g} m count as the seabed's",
        "If these are depths too, make them 0. If they are on dry land, give each row its platform in a column.",
        NAME,
        height,
    )
    warn_if_eager(survey, [shallow])
    return xr.DataArray(np.where(is_ship, "ship", "ground"), dims=is_ship.dims)
