"""What the user has said about a file of observations, whatever its format."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gba_xr._errors import ArgumentError, InputError, require_number
from gba_xr._quality import warn
from gba_xr._remedy import ANY, option, remedy
from gba_xr.dataset import names, platforms
from gba_xr.dataset.survey import already_reduced_message
from gba_xr.dataset.units import fold

#: Roles that a user may take for one another.
_SIMILAR_ROLES = (("longitude", "latitude", "x", "y"), ("height", "ellipsoidal_height"), names.OBSERVATIONS)


def as_dict(name: str, value: Any, example: str) -> dict[Any, Any]:
    """A copy of an argument that is a mapping by role, or None."""
    try:
        return {} if value is None else dict(value)
    except (TypeError, ValueError):
        raise ArgumentError(f"{name}={value!r:.60} is not a dict. Give one by role, as in {name}={example}.") from None


def require_encoding(encoding: object) -> None:
    if encoding is not None and not isinstance(encoding, str):
        raise ArgumentError(f"encoding={encoding!r:.60} is not a name. Give one such as 'cp1250'.")


def role_named(key: str) -> str:
    """The role that a key of `columns=` stands for, in any of its spellings."""
    role = names.role_in(str(key))
    if role is None:
        roles = [*names.KINDS, *names.FURTHER_KINDS, platforms.NAME]
        raise InputError(f"{key!r} is not a role of a column. The roles are: {', '.join(roles)}.")
    return role


def _header_named(key: str, headers: Collection[str]) -> str | None:
    """The header as it is written, or else the only one that differs from the key in letter case."""
    if key in headers:
        return key
    matches = [header for header in headers if fold(header).strip() == fold(key).strip()]
    return matches[0] if len(matches) == 1 else None


@dataclass(frozen=True)
class ReaderOptions:
    """The arguments of `open_stations` that hold for any format. `columns` is by role.

    `units` has the user's own keys. `applied_to` sorts them into `units` by role, and `units_by_header`.
    """

    columns: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    crs: Any = None
    #: Added to the gravity, mGal.
    gravity_offset: float = 0.0
    #: A word, or one for each station.
    platform: Any = None
    #: The header or the number of the column with those words.
    platform_column: Any = None
    #: The unit of whichever observation the file has.
    observation_unit: str | None = None
    #: The user's choices for the roles in `names.FURTHER_KINDS`.
    further_columns: dict[str, Any] = field(default_factory=dict)
    #: The units of the columns that have none of the roles in `names.KINDS`.
    units_by_header: dict[str, str] = field(default_factory=dict)
    #: The header of the only quantity that will be used, if the caller knows it. No observation is then needed.
    variable: str | None = None

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Any] | None = None,
        units: Mapping[str, str] | None = None,
        crs: Any = None,
        platform: Any = None,
        gravity_offset: float = 0.0,
    ) -> "ReaderOptions":
        """From the user's arguments, which are checked."""
        columns = as_dict("columns", columns, "{'height': 'Elev'}")
        units = as_dict("units", units, "{'height': 'ft'}")
        for role, unit in units.items():
            if unit is not None and not isinstance(unit, str):
                raise ArgumentError(f"units has {unit!r:.60} for the {role}. Give the unit's name, such as 'ft'.")
        platform_column = columns.pop(platforms.NAME, None)
        if platform_column is not None and platform is not None:
            raise InputError("The platform is given twice, as a word and as a column. Leave one out.")
        further_columns = {role: columns.pop(role) for role in names.FURTHER_KINDS if role in columns}
        return cls(
            {role_named(role): choice for role, choice in columns.items()},
            {str(key): unit for key, unit in units.items()},
            crs,
            require_number("gravity_offset", gravity_offset, "mGal"),
            platform,
            platform_column,
            further_columns=further_columns,
        )

    def unit_for(self, role: str) -> str | None:
        """The unit that was given under any spelling of a role, for a caller that knows no headers yet."""
        return next((unit for key, unit in self.units.items() if names.role_in(key) == role), None)

    def applied_to(
        self, source: str, roles: Collection[str], role_by_header: Mapping[str, str | None] | None = None
    ) -> "ReaderOptions":
        """The options for a file that has these roles and headers. One that would silently miss its aim is refused."""
        if self.gravity_offset and "gravity" not in roles:
            raise InputError(
                f"{option('open_stations', 'gravity_offset')} is added to absolute gravity, and {source} has none. "
                + remedy("Say which column it is with {}. ", "open_stations", columns={"gravity": ANY})
                + "If there is none, leave the offset out."
            )
        by_role, by_header = self._sorted_units(source, roles, role_by_header or {})
        for role, unit in by_role.items():
            if role in roles:
                continue
            similar = next((group for group in _SIMILAR_ROLES if role in group), ())
            message = f"A unit was given for the {role}, which is not read from {source}."
            meant = [other for other in similar if other in roles and other not in by_role]
            if meant:
                advice = remedy("{}", "open_stations", units={meant[0]: unit})
                raise InputError(f"{message} If it is for the {meant[0]}, say so: {advice}.")
            warn(f"{message} It has no effect.")
        observation = next((role for role in names.OBSERVATIONS if role in roles), None)
        if observation and self.observation_unit:
            by_role.setdefault(observation, str(self.observation_unit))
        return replace(self, units=by_role, units_by_header=by_header)

    def _sorted_units(
        self, source: str, roles: Collection[str], role_by_header: Mapping[str, str | None]
    ) -> tuple[dict[str, str], dict[str, str]]:
        """The units by role, and those of the other columns by header. A key may be either."""
        header_by_role = {role: header for header, role in role_by_header.items() if role}
        by_role = {}
        by_header = {}
        for key, unit in self.units.items():
            header = header_by_role.get(key) or _header_named(key, role_by_header)
            role = (role_by_header[header] if header else None) or names.role_in(key)
            if header is not None and role not in roles:
                by_header[header] = unit
            elif role is not None:
                by_role[role] = unit
            else:
                raise InputError(
                    f"A unit was given for {key!r}, which is not a role of a column, nor a header of {source}. "
                    f"Use one of: {', '.join(map(repr, dict.fromkeys([*roles, *role_by_header])))}."
                )
        return by_role, by_header


def warn_if_reduced(role: str, *labels: Any) -> None:
    """Warn if what the user chose as the observation seems reduced already. `labels` are the file's names for it."""
    reduced = [str(label) for label in labels if names.is_reduced(str(label))]
    if role in names.OBSERVATIONS and reduced:
        warn(f"It is taken as the {role}, as you said, but {already_reduced_message(reduced[0])}")
