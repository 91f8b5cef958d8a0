"""What the user has said about a file of observations, whatever its format."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gba_xr._errors import InputError, require_number
from gba_xr._quality import warn
from gba_xr.dataset import names, platforms
from gba_xr.dataset.survey import already_reduced_message

_FAMILIES = (("longitude", "latitude", "x", "y"), ("height", "ellipsoidal_height"), names.OBSERVATIONS)


def role_named(key: str) -> str:
    if (role := names.role_in(str(key))) is None:
        raise InputError(f"{key!r} is not a role of a column. The roles are: {', '.join(names.KINDS)}.")
    return role


@dataclass(frozen=True)
class ReaderOptions:
    """`columns` and `units` are by role."""

    columns: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    crs: Any = None
    gravity_offset: float = 0.0
    #: A word, or one for each station.
    platform: Any = None
    platform_column: Any = None
    #: For whichever observation the file has.
    observation_unit: str | None = None

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Any] | None = None,
        units: Mapping[str, str] | None = None,
        crs: Any = None,
        platform: Any = None,
        gravity_offset: float = 0.0,
    ) -> "ReaderOptions":
        columns = dict(columns or {})
        if (platform_column := columns.pop(platforms.NAME, None)) is not None and platform is not None:
            raise InputError("The platform is given twice, as a word and as a column. Leave one out.")
        return cls(
            {role_named(role): choice for role, choice in columns.items()},
            {role_named(role): unit for role, unit in (units or {}).items()},
            crs,
            require_number("gravity_offset", gravity_offset, "mGal"),
            platform,
            platform_column,
        )

    def applied_to(self, source: str, roles: Collection[str]) -> "ReaderOptions":
        """For a file that has these roles. What would silently miss its aim is refused."""
        if self.gravity_offset and "gravity" not in roles:
            raise InputError(
                f"gravity_offset is added to absolute gravity, and {source} has none. Say which column it is with "
                "columns= (--column gravity=HEADER), or leave the offset out."
            )
        for role in (role for role in self.units if role not in roles):
            family = next((family for family in _FAMILIES if role in family), ())
            message = f"A unit was given for the {role}, which is not read from {source}."
            if meant := [other for other in family if other in roles and other not in self.units]:
                raise InputError(
                    f"{message} If it is for the {meant[0]}, say so: --unit {meant[0]}={self.units[role]}."
                )
            warn(f"{message} It has no effect.")
        observed = [role for role in names.OBSERVATIONS if role in roles and self.observation_unit][:1]
        return replace(self, units=dict.fromkeys(observed, str(self.observation_unit)) | self.units)


def warn_if_reduced(role: str, *labels: Any) -> None:
    """For what the user has named as the observation. `labels` are what the file calls it."""
    if role in names.OBSERVATIONS and (label := next((str(a) for a in labels if names.is_reduced(str(a))), None)):
        warn(f"It is taken as the {role}, as you said, but {already_reduced_message(label)}")
