"""Read the survey that the flags name, and say what was read."""

import dataclasses
import shlex

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.cli.flags import Flags, pick, split_variable
from gba_xr.cli.terrain_inputs import GRID_UNITS
from gba_xr.cli.wording import opening
from gba_xr.dataset import concatenation, names, platforms
from gba_xr.dataset.crs import full_turn
from gba_xr.dataset.outputs import ORIGIN
from gba_xr.dataset.position import find_position
from gba_xr.dataset.roles import UNIT_ASSUMED, unit_of
from gba_xr.dataset.survey import Survey
from gba_xr.dataset.units import lookup
from gba_xr.io.reading.observations import open_observations
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.reduction.settings import Settings

_MOST_LISTED = 8


def _reader_options(flags: Flags) -> ReaderOptions:
    columns = dict(flags.get("column", []))
    # "geoid" is also a name of the column geoid_height.
    for_grids = GRID_UNITS if isinstance(flags.get("geoid"), str) else ("dem",)
    units = {name: unit for name, unit in flags.get("unit", []) if name not in for_grids}
    bare = units.pop("", None)
    if bare is not None and lookup(bare, "acceleration") is None:
        raise InputError(f"--unit {bare} does not say what has that unit. Write height={bare} or dem={bare}.")
    options = ReaderOptions.of(columns, units, **pick(flags, "crs", "platform", "gravity_offset"))
    reduces = "terrain_column" in flags or Settings.from_arguments(flags).given()
    return dataclasses.replace(options, observation_unit=bare, variable=None if reduces else flags.get("variable"))


def _further_roles(dataset: xr.Dataset) -> dict[str, str]:
    """By variable, the role of those that are used by their very name."""
    roles = {str(name): names.further_role_in(str(name)) for name in dataset}
    later_lines = [name for name, role in roles.items() if role == "line"][1:]
    return {name: role for name, role in roles.items() if role and name not in later_lines}


def _say_what_was_read(survey: Survey, flags: Flags) -> None:
    """What was taken for what, what was not used, and what was assumed."""
    taken, used, assumed = [], [], {}
    ours = [name for name, values in survey.dataset.items() if ORIGIN in values.attrs]
    is_ours = any(name != concatenation.CRS_CHECKSUM for name in ours)
    position = (survey.position.x.name, survey.position.y.name)
    for role in filter(survey.variables_by_role.__contains__, names.KINDS):
        if role in ("longitude", "latitude", "x", "y") and survey.variables_by_role[role][0] not in position:
            continue
        column, kind = survey.dataset[survey.name_of(role)], names.KINDS[role]
        if (role in names.OBSERVATIONS and role != survey.observation_role) or ORIGIN in column.attrs:
            continue
        header = column.name if is_ours else column.attrs.get("source_column", column.name)
        taken.append(f"{header!r} as {role}")
        used.append(column.name)
        # The size of absolute gravity shows its unit, and the CRS that of a position.
        is_bare = column.encoding.get(UNIT_ASSUMED) or not unit_of(column, kind)
        if is_bare and role in ("height", "ellipsoidal_height", *names.OBSERVATIONS[1:]):
            assumed[role] = ("m", "ft") if kind == "length" else ("mGal", "um/s2")
    further = _further_roles(survey.dataset.drop_vars(ours))
    for name, role in further.items():
        column, kind = survey.dataset[name], names.kind_of(role)
        taken.append(f"{column.attrs.get('source_column', name)!r} as {role}")
        if role != "line" and not unit_of(column, kind):
            assumed[role] = ("m", "ft") if kind == "length" else ("mGal", "uGal")
    for name in pick(flags, "terrain_column", "error").values():
        if name in survey.dataset and name not in further and not unit_of(survey.dataset[name], "acceleration"):
            assumed[name] = ("mGal", "um/s2") if name == flags.get("terrain_column") else ("that of the values", "uGal")
    used += [*further, *ours, platforms.NAME]
    used += pick(flags, "variable", "terrain_column", "error", "offsets").values()
    unused = [repr(name) for name in survey.dataset if name not in used]
    print(f"Read {flags['input']}: {', '.join(taken)}.")
    if unused:
        more = f" and {len(unused) - _MOST_LISTED} more" if len(unused) > _MOST_LISTED else ""
        print(f"Passed through: {', '.join(unused[:_MOST_LISTED])}{more}.")
    for role, (unit, other) in assumed.items():
        example = shlex.quote(f"{role}={other}")
        print(f"The {role} states no unit, so {unit} is assumed. For another, give --unit {example} or the like.")
    counts = {word: int((survey.platform == code).sum()) for word, code in platforms.WORDS.items()}
    if any(counts.values()) and survey.platform.ndim:
        print(f"Platforms: {', '.join(f'{count:,} {word}' for word, count in counts.items() if count)}.")


def read_survey(flags: Flags) -> xr.Dataset:
    """The input, within the region. It says what it took for what."""
    path, variable = split_variable(flags["input"])
    file_options = pick(flags, "sheet", "encoding", "decimal")
    with opening("input"):
        dataset = open_observations(path, variable, _reader_options(flags), **file_options)
    survey = Survey(dataset)
    _say_what_was_read(survey, flags)
    if "region" in flags:
        dataset = within(dataset, flags["region"])
    if ("terrain_column" in flags) != ("terrain_density" in flags):
        raise InputError("--terrain-column and --terrain-density go together: give the column and its density.")
    if survey.position.is_grid:
        scalars = {name: values.variable for name, values in dataset.items() if not values.ndim}
        return dataset.chunk(dict.fromkeys(dataset.dims, 512)).assign(scalars)
    if "scheduler" not in flags:
        return dataset
    numeric = [
        name for name, values in dataset.items() if values.dtype.kind == "f" and name != concatenation.CRS_CHECKSUM
    ]
    return dataset.assign(dataset[numeric].reset_coords(drop=True).chunk(250_000))


def within(dataset: xr.Dataset, region: tuple[float, ...]) -> xr.Dataset:
    """The stations or nodes inside (W, E, S, N), in the data's own coordinates."""
    west, east, south, north = region
    position = find_position(dataset)
    x, y = position.x.values, position.y.values
    along = (x >= west) & (x <= east)
    turn = full_turn(position.crs)
    if position.crs.is_geographic:
        along |= (x - west) % turn <= (east - west if east >= west else (east - west) % turn)
    across = (y >= south) & (y <= north)
    if position.is_grid:
        columns = np.flatnonzero(along)
        if position.crs.is_geographic and np.any(np.diff(columns) > 1):  # the region spans the grid's seam
            columns = columns[np.unique(np.round((x[columns] - west) % turn, 9), return_index=True)[1]]
        kept = dataset.isel({position.x.dims[0]: columns, position.y.dims[0]: across})
    else:  # A station without a position keeps its row and its flag.
        kept = dataset.isel({position.x.dims[0]: (along & across) | np.isnan(x + y)})
    if not (along.any() and across.any() if position.is_grid else (along & across).any()):
        raise InputError(
            f"Nothing lies in --region {west:g}/{east:g}/{south:g}/{north:g}. The data span "
            f"{np.nanmin(x):g}/{np.nanmax(x):g}/{np.nanmin(y):g}/{np.nanmax(y):g} (W/E/S/N)."
        )
    return kept
