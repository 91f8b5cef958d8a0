"""The settings that a result was made with, and warnings when a new reduction silently leaves them behind."""

import ast
import dataclasses
import re
from collections.abc import Collection
from typing import Any

import xarray as xr

from gba_xr._quality import warn
from gba_xr.dataset import outputs
from gba_xr.dataset.station_checks import StationCheck, warn_if_eager
from gba_xr.physics.cap import Cap
from gba_xr.physics.constants import CRUST_DENSITY
from gba_xr.physics.standard import Standard, settings_of
from gba_xr.reduction import outer_ring
from gba_xr.reduction.station_context import StationContext
from gba_xr.terrain.options import TERRAIN_OPTIONS, TerrainOptions

_DEFAULTS = {"density": CRUST_DENSITY, "standard": "default", "datum": "geoid", "vgg_anomaly": 0.0}
_OF_STANDARD = [field.name for field in dataclasses.fields(Standard)]


def stored_settings(dataset: xr.Dataset) -> dict[str, Any]:
    """From the quantities that the dataset holds."""
    settings: dict[str, Any] = {}
    for name, variable in dataset.variables.items():
        if outputs.origin_of(name, variable) == outputs.DERIVED and "estimator" not in variable.attrs:
            settings |= {key: variable.attrs[key] for key in (*_DEFAULTS, *_OF_STANDARD) if key in variable.attrs}
    return settings


def _last_reduction(dataset: xr.Dataset) -> dict[str, Any]:
    """The history outlives the quantities, which each new geoid or terrain drops. A new grid starts afresh."""
    calls = re.findall(r"^gba-xr \S+ ((?:reduce|grid|density_map)\(.*\))$", str(dataset.attrs.get("history", "")), re.M)
    try:
        call: Any = ast.parse(calls[-1], mode="eval").body
        return {word.arg: ast.literal_eval(word.value) for word in call.keywords if word.arg in _DEFAULTS}
    except (IndexError, SyntaxError, ValueError, AttributeError):
        return {}


def _spelled(name: str, stored: dict[str, Any]) -> tuple[str, str]:
    """A stored setting as an argument, and as flags."""
    value, flag = stored[name], f"--{name.replace('_', '-')}"
    if name == "standard" and value == "custom":
        usual = settings_of(Standard())
        own = {key: stored[key] for key in _OF_STANDARD if stored.get(key, usual[key]) != usual[key]}
        own |= {"atmosphere": True} if "atmosphere" in own else {}
        flags = (f"--{key.replace('_', '-')} {value}".removesuffix(" True") for key, value in own.items())
        return f"standard=Standard({', '.join(f'{key}={value!r}' for key, value in own.items()) or '...'})", " ".join(
            flags
        )
    if name == "layers":
        return f"layers=<{value}>", "--layer FILE=RHO"
    if value in ("map", "variable", "mask"):
        return f"{name}=<your {value}>", f"{flag} FILE" if value == "mask" else ""
    value = {"all": True, "none": False}.get(value, value)
    text = repr(value) if isinstance(value, str | bool) else f"{value:.10g}"
    return f"{name}={text}", f"{flag} {text.strip(chr(39)).lower()}"


def warn_of_settings_left_out(dataset: xr.Dataset, given: Collection[str], new_terrain: bool, radius: float) -> None:
    """A reduction never takes settings from its input. `given` names the arguments that the user gave."""
    stored, defaults = _last_reduction(dataset) | stored_settings(dataset), dict(_DEFAULTS)
    if new_terrain:
        terrain = dataset.get("unit_terrain_correction", xr.DataArray()).attrs
        stored |= {name: terrain[name] for name in TERRAIN_OPTIONS if name in terrain}
        defaults |= {name: getattr(TerrainOptions, name) for name in TERRAIN_OPTIONS} | {"radius": radius}
    lost = [name for name, value in defaults.items() if name not in given and stored.get(name, value) != value]
    if lost:
        arguments, flags = zip(*(_spelled(name, stored) for name in lost), strict=True)
        now = ", ".join(_spelled(name, defaults)[0] for name in lost if defaults[name] is not None)
        warn(
            f"stored_settings: This is a result that was made with {', '.join(arguments)}. You left that out, so the "
            f"defaults now hold{f' ({now})' * bool(now)}. To keep the stored settings, give them again"
            f"{' (' * any(flags)}{' '.join(filter(None, flags))}{')' * any(flags)}."
        )


def warn_of_stored_ring(context: StationContext, cap: Cap) -> None:
    """In files of format 1, every preset has the ring at the station's level, also for ships and aircraft."""
    stored = stored_settings(context.survey.dataset)
    if stored.get("outer") != "station" or stored.get("standard") == "custom" or not outer_ring.has_rim(context):
        return
    rock, water = outer_ring.ring_of(context, cap, "auto")
    change = xr.DataArray(CRUST_DENSITY * rock + water)
    matter = "were stored with outer='station', and are not on the ground. outer='auto' now changes them"
    remedy = (
        "Give Standard(outer='station') (--outer station) for the stored values, or outer='auto' for the right ones."
    )
    if change.chunks is None:
        doubt = StationCheck(
            abs(change) > 0.01, f"{matter} by up to SIZE mGal", remedy, "stored_settings", change, ".2f"
        )
        warn_if_eager(context.survey, [doubt])
    elif not cap.angle or context.terrain["radius"] < stored.get("cap_radius", 0):
        warn(f"stored_settings: Any {context.survey.position.points} at sea or in the air {matter}. {remedy}")
