"""The conventions of a reduction."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import boule

from gba_xr._errors import InputError, require_choice, require_number
from gba_xr._quality import warn
from gba_xr.physics.constants import CAP_RADIUS, EARTH_RADIUS

ELLIPSOIDS = {
    "GRS80": boule.GRS80,
    "WGS84": boule.WGS84,
    # Geodetic Reference System 1967, which Boule does not ship.
    "GRS67": boule.Ellipsoid(
        name="GRS67",
        semimajor_axis=6_378_160.0,
        flattening=1 / 298.247167427,
        geocentric_grav_const=3.98603e14,
        angular_velocity=7.2921151467e-5,
    ),
}
#: What defines a level ellipsoid, by Boule's names.
ELLIPSOID_CONSTANTS = ("semimajor_axis", "flattening", "geocentric_grav_const", "angular_velocity")


@dataclass(frozen=True)
class Standard:
    """The conventions of a reduction.

    Wherever a ``standard`` is asked for, one of these names will also do: ``"default"``,
    ``"nozaki2006"`` (linear, thin cap), ``"hinze2005"`` (second order, exact cap, atmosphere) and
    ``"grs67"`` (GRS67, linear, slab).

    Parameters
    ----------
    ellipsoid : {"GRS80", "WGS84", "GRS67"} or boule.Ellipsoid
        The normal Earth.
    free_air : {"exact", "second_order", "linear"}
        How normal gravity falls with height: the closed form, the polynomial of Hinze et al. (2005),
        or 0.3086 mGal/m.
    cap : {"exact", "thin", "slab"}
        The Bouguer body: a spherical cap, Nozaki's thin cap, or an endless slab.
    cap_radius : float
        Radius of the cap along the surface, m.
    outer : {"auto", "station", "rim"}
        How high the terrain beyond the terrain zone is assumed to be: as high as the station, or as the zone's rim.
        ``"auto"`` is the first for stations on the ground, and the second for those at sea or in the air.
    atmosphere : bool
        Take the attraction of the air above the station off normal gravity.

    References
    ----------
    Hinze et al. (2005). New standards for reducing gravity data: the North American gravity database. Geophysics 70,
    J25–J32.

    Examples
    --------
    >>> Standard(ellipsoid="WGS84", cap="slab").cap
    'slab'
    """

    ellipsoid: str | boule.Ellipsoid = "GRS80"
    free_air: str = "exact"
    cap: str = "exact"
    cap_radius: float = CAP_RADIUS
    outer: str = "auto"
    atmosphere: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.ellipsoid, boule.Ellipsoid):
            require_choice("ellipsoid", self.ellipsoid, ELLIPSOIDS)
        require_choice("free_air", self.free_air, ("exact", "second_order", "linear"))
        require_choice("cap", self.cap, ("exact", "thin", "slab"))
        require_choice("outer", self.outer, ("auto", "station", "rim"))
        if self.atmosphere not in (True, False):
            raise InputError(f"atmosphere={self.atmosphere!r} is not known. Use True or False.")
        radius = require_number("cap_radius", self.cap_radius, "metres", positive=True)
        if radius < 200:
            warn(f"cap_radius={radius:g} is in metres. Did you mean {radius * 1000:.0f}?")
        if radius > math.pi * EARTH_RADIUS + 1:
            raise InputError(
                f"cap_radius={radius:,.0f} m reaches past the antipode. "
                f"The whole shell is {math.pi * EARTH_RADIUS:,.0f} m."
            )


PRESETS = {
    "default": Standard(),
    "nozaki2006": Standard(free_air="linear", cap="thin"),
    "hinze2005": Standard(free_air="second_order", atmosphere=True),
    "grs67": Standard(ellipsoid="GRS67", free_air="linear", cap="slab"),
}


def as_standard(standard: Standard | str) -> Standard:
    """The Standard that an argument names."""
    if isinstance(standard, Standard):
        return standard
    require_choice("standard", standard, PRESETS)
    return PRESETS[standard]


def ellipsoid_of(standard: Standard) -> boule.Ellipsoid:
    """The normal Earth of a standard."""
    return ELLIPSOIDS[standard.ellipsoid] if isinstance(standard.ellipsoid, str) else standard.ellipsoid


def standard_attributes(standard: Standard) -> dict[str, Any]:
    """A standard as attributes that netCDF can hold. An ellipsoid of the user's own comes with its constants."""
    ellipsoid = ellipsoid_of(standard)
    attributes = {
        "standard": next((name for name, preset in PRESETS.items() if preset == standard), "custom"),
        **{field.name: getattr(standard, field.name) for field in fields(standard)},
        "ellipsoid": ellipsoid.name,
        "atmosphere": int(standard.atmosphere),
    }
    if ellipsoid not in ELLIPSOIDS.values():
        attributes |= {f"ellipsoid_{name}": float(getattr(ellipsoid, name)) for name in ELLIPSOID_CONSTANTS}
    return attributes


def standard_from_attributes(attributes: Mapping[Any, Any]) -> Standard:
    """The Standard that a result's attributes record. An unknown ellipsoid without its constants becomes GRS80."""
    stated = {field.name: attributes[field.name] for field in fields(Standard) if field.name in attributes}
    constants = {name: attributes.get(f"ellipsoid_{name}") for name in ELLIPSOID_CONSTANTS}
    if None not in constants.values():
        stated["ellipsoid"] = boule.Ellipsoid(name=str(stated.get("ellipsoid")), **constants)
    elif stated.get("ellipsoid") not in ELLIPSOIDS:
        stated.pop("ellipsoid", None)
    return Standard(**stated)
