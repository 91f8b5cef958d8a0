"""The settings of a reduction: the record of what the user gave, and the attributes that store what was used.

The settings are stored in each variable's attributes, not the Dataset's: a variable that is taken out keeps them, and
two variables may have been made differently. A method never takes a setting from there. If the user leaves one out,
the default holds, and the method warns where that differs from the stored value.
"""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from gba_xr._quality import QualityIssue, warn_of
from gba_xr._remedy import in_words_for
from gba_xr.dataset import outputs
from gba_xr.isostasy.airy import AiryModel
from gba_xr.physics.constants import CAP_RADIUS, CRUST_DENSITY
from gba_xr.physics.standard import ELLIPSOIDS, Standard, as_standard, standard_attributes
from gba_xr.terrain.layers import Layer
from gba_xr.terrain.options import TERRAIN_OPTIONS, TerrainOptions

#: The settings that the anomalies depend on, and those of the Airy roots.
ANOMALY_OPTIONS = ("density", "standard", "datum", "vgg_anomaly")
ISOSTASY_OPTIONS = ("crust", "contrast")
DEFAULTS: dict[str, Any] = {
    "density": CRUST_DENSITY,
    "base_density": CRUST_DENSITY,
    "standard": "default",
    "datum": "geoid",
    "vgg_anomaly": 0.0,
    **{name: getattr(AiryModel, name) for name in ISOSTASY_OPTIONS},
    **{name: getattr(TerrainOptions, name) for name in TERRAIN_OPTIONS},
}
#: A Dataset's attribute: as JSON, the settings of its last reduction that were not the defaults. It outlives the
#: quantities, which a new geoid or terrain drops.
REDUCED_WITH = "reduced_with"
_STANDARD_FIELDS = tuple(field.name for field in dataclasses.fields(Standard))


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `reduce`, under the same names. None stands for one that was left out.

    The accessor builds it from its keywords, and the command from its flags. Both open the files first.
    """

    dem: list[xr.DataArray] | None = None
    geoid: float | xr.DataArray | None = None
    density: float | str | xr.DataArray | xr.Dataset | None = None
    base_density: float | None = None
    datum: float | str | xr.DataArray | None = None
    standard: Standard | str | None = None
    vgg_anomaly: float | xr.DataArray | None = None
    relief: list[xr.DataArray] | None = None
    crust: float | None = None
    contrast: float | None = None
    radius: float | None = None
    inner_radius: float | None = None
    method: str | None = None
    station_height: str | None = None
    sea: str | bool | xr.DataArray | None = None
    water_density: float | None = None
    fill_voids: float | None = None
    dem_datum: str | list[str] | None = None
    layers: list[Layer] | None = None

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "Settings":
        """The settings among a method's arguments or a command's flags, by their names."""
        return cls(**{field.name: arguments.get(field.name) for field in dataclasses.fields(cls)})

    def given(self, *names: str) -> dict[str, Any]:
        """The settings that were given, as keywords: those of these names, or else all."""
        names = names or tuple(field.name for field in dataclasses.fields(self))
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def without(self, *names: str) -> "Settings":
        return dataclasses.replace(self, **dict.fromkeys(names))

    def default(self, name: str) -> Any:
        """What holds if a setting is left out. The terrain zone is no wider than the standard's cap."""
        if name == "radius":
            standard = as_standard(self.value("standard"))
            return CAP_RADIUS if standard.cap == "slab" else min(CAP_RADIUS, standard.cap_radius)
        return DEFAULTS[name]

    def value(self, name: str) -> Any:
        """A setting as it was given, or its default."""
        given = getattr(self, name)
        return self.default(name) if given is None else given


# Writing the attributes


def as_attribute(value: xr.DataArray | str) -> float | str:
    """A setting as an attribute. One that differs from station to station is recorded as "variable"."""
    if isinstance(value, str):
        return value
    return float(value) if value.ndim == 0 and value.chunks is None else "variable"


def quantity_attributes(standard: Standard, **settings: xr.DataArray | str) -> dict[str, Any]:
    """The attributes of a quantity that was computed under a standard, with some of ANOMALY_OPTIONS."""
    return standard_attributes(standard) | {name: as_attribute(value) for name, value in settings.items()}


def with_reduction_noted(dataset: xr.Dataset) -> xr.Dataset:
    """With REDUCED_WITH as its quantities now stand. A reduction with the defaults needs no note."""
    stored = reduction_attributes(dataset)
    noted = dataset.copy(deep=False)
    noted.attrs = {key: value for key, value in dataset.attrs.items() if key != REDUCED_WITH}
    if any(stored.get(name, DEFAULTS[name]) != DEFAULTS[name] for name in ANOMALY_OPTIONS):
        noted.attrs[REDUCED_WITH] = json.dumps(stored, default=lambda number: number.item())
    return noted


# Reading them back


def reduction_attributes(dataset: xr.Dataset) -> dict[str, Any]:
    """The settings and the standard of the quantities that a Dataset holds or, if it has lost them, once held."""
    stored: dict[str, Any] = {}
    for name, variable in dataset.variables.items():
        # A measured density records the conventions of its estimator.
        if outputs.origin_of(name, variable) == outputs.DERIVED and "estimator" not in variable.attrs:
            keys = (*ANOMALY_OPTIONS, *_STANDARD_FIELDS)
            stored |= {key: variable.attrs[key] for key in keys if key in variable.attrs}
    try:
        return dict(json.loads(dataset.attrs.get(REDUCED_WITH, "{}"))) | stored
    except (TypeError, ValueError):  # the user has edited it
        return stored


def terrain_attributes(dataset: xr.Dataset) -> dict[Any, Any]:
    """How the terrain corrections were made; empty if there are none."""
    return dataset["unit_terrain_correction"].attrs if "unit_terrain_correction" in dataset else {}


def isostasy_attributes(dataset: xr.Dataset) -> dict[Any, Any]:
    """How the isostatic effects were made; empty if there are none."""
    return dataset["root_effect"].attrs if "root_effect" in dataset else {}


def all_attributes(variable: xr.DataArray, *datasets: xr.Dataset) -> dict[Any, Any]:
    """All that some results record of their methods. Where variables differ, `variable` counts, then the quantities."""

    def precedence(name: Any, values: xr.DataArray) -> tuple[bool, bool]:
        is_ours = outputs.origin_of(name, values) is not None
        return is_ours, "ellipsoid" in values.attrs and "estimator" not in values.attrs

    variables = [item for dataset in datasets for item in dataset.items()]
    variables.sort(key=lambda item: precedence(*item))
    attributes = {key: value for _, values in variables for key, value in values.attrs.items()}
    return attributes if "estimator" in variable.attrs else attributes | variable.attrs


def default_issues(
    dataset: xr.Dataset, settings: Settings, names: Iterable[str], method: str = ""
) -> list[QualityIssue]:
    """An issue if any of these settings was left out, and its default is not what the Dataset was made with.

    `method` is the one to call instead, where the caller has no such arguments.
    """
    stored = reduction_attributes(dataset)
    stored |= {name: value for name, value in isostasy_attributes(dataset).items() if name in ISOSTASY_OPTIONS}
    stored |= {name: value for name, value in terrain_attributes(dataset).items() if name in TERRAIN_OPTIONS}
    defaults = {name: settings.default(name) for name in names if getattr(settings, name) is None}
    lost = [name for name, default in defaults.items() if stored.get(name, default) != default]
    if not lost:
        return []

    arguments = ", ".join(_spelled(name, stored)[0] for name in lost)
    flags = " ".join(filter(None, (_spelled(name, stored)[1] for name in lost)))
    now = ", ".join(_spelled(name, defaults)[0] for name in lost if defaults[name] is not None)
    text = f"This is a result that was made with {arguments}. You left that out, so the defaults now hold"
    text += f" ({now}). " if now else ". "
    if method:
        text += f"To keep the stored settings, give them to ds.gba.{method}, and use its result."
    else:
        text += "To keep the stored settings, give them again"
        text += in_words_for(python=".", command=f" ({flags})." if flags else ".")
    if stored.get("density") == "map" and "density" in lost:
        text += " Only reduce takes a density map."
    return [QualityIssue(text, "stored_settings")]


def warn_of_defaults(dataset: xr.Dataset, settings: Settings, names: Iterable[str], method: str = "") -> None:
    warn_of(default_issues(dataset, settings, names, method))


def _spelled(name: str, attributes: Mapping[str, Any]) -> tuple[str, str]:
    """A stored setting as the user would give it: as an argument, and as flags if it has any."""
    value, flag = attributes[name], f"--{name.replace('_', '-')}"
    if name == "standard" and value == "custom":
        return _spelled_standard(attributes)
    if name == "layers":
        return f"layers=<{value}>", "--layer FILE=RHO"
    if value == "mask":
        return f"{name}=<your mask>", f"{flag} FILE"
    if value in ("map", "variable"):
        return f"{name}=<your {value}>", ""
    if name == "sea":
        value = {"all": True, "none": False}.get(value, value)
    if isinstance(value, str | bool):
        return f"{name}={value!r}", f"{flag} {str(value).lower()}"
    return f"{name}={value:.10g}", f"{flag} {value:.10g}"


def _spelled_standard(attributes: Mapping[str, Any]) -> tuple[str, str]:
    usual = standard_attributes(Standard())
    changed = {key: attributes[key] for key in _STANDARD_FIELDS if attributes.get(key, usual[key]) != usual[key]}
    arguments, flags = [], []
    for key, value in changed.items():
        if key == "atmosphere":
            arguments.append("atmosphere=True")
            flags.append("--atmosphere")
        elif key == "ellipsoid" and value not in ELLIPSOIDS:
            arguments.append(f"ellipsoid=<your {value}>")
        else:
            arguments.append(f"{key}={value!r}" if isinstance(value, str) else f"{key}={float(value)!r}")
            flags.append(f"--{key.replace('_', '-')} {value}")
    return f"standard=Standard({', '.join(arguments) or '...'})", " ".join(flags)
