"""What was done, as a paragraph that can be quoted. Each statement comes from the variables' attributes."""

from collections.abc import Hashable, Iterator
from typing import Any

import xarray as xr

from gba_xr._version import __version__
from gba_xr.dataset import outputs
from gba_xr.physics.standard import ELLIPSOID_CONSTANTS

_REFERENCES = {
    "Hinze et al. (2005)": "Hinze, W. J., and others (2005). New standards for reducing gravity data: the North "
    "American gravity database. Geophysics 70, J25–J32.",
    "Li and Götze (2001)": "Li, X., and Götze, H.-J. (2001). Ellipsoid, geoid, gravity, geodesy, and geophysics. "
    "Geophysics 66, 1660–1668.",
    "Nozaki (2006)": "Nozaki, K. (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58. "
    "doi:10.1186/BF03351925",
    "Oliveira et al. (2018)": "Oliveira Jr., V. C., Uieda, L., Hallam, K. A. T., and Barbosa, V. C. F. (2018). Should "
    "geophysicists use the gravity disturbance or the anomaly?",
}
_FREE_AIR = {
    "exact": "in the closed form of Li and Götze (2001)",
    "second_order": "by the second-order formula of Hinze et al. (2005)",
    "linear": "with a gradient of 0.3086 mGal/m",
}
_SURFACES = {"smooth": "a bilinear surface", "blocks": "flat-topped cells", "exact": "flat-topped prisms"}


def methods_paragraph(
    stations: xr.Dataset, result: xr.Dataset, attributes: dict[Any, Any], density: str | None
) -> tuple[str, list[str]]:
    """The paragraph and its references. `attributes` are those of both Datasets, and `density` is in words."""
    names = {*stations, *result}
    sentences = [
        f"The data were processed with gba-xr {__version__}.",
        *_normal_gravity(names, attributes),
        *_bouguer_correction(names, attributes, density),
        *_terrain_correction(stations, attributes),
        *_isostasy(names, attributes),
        *_interpolation(result, attributes),
    ]
    paragraph = " ".join(sentences)
    return paragraph, [entry for citation, entry in _REFERENCES.items() if citation in paragraph]


def _normal_gravity(names: set[Hashable], attributes: dict[Any, Any]) -> Iterator[str]:
    if "ellipsoid" not in attributes or not names & {"normal_gravity", "gravity"}:
        return
    constants = ""
    if "ellipsoid_semimajor_axis" in attributes:
        axis, flattening, gm, rotation = (attributes[f"ellipsoid_{name}"] for name in ELLIPSOID_CONSTANTS)
        constants = f" (a = {axis:.12g} m, f = {flattening:.12g}, GM = {gm:.12g} m³/s², ω = {rotation:.12g} rad/s)"
    air = ", and the atmospheric correction of Hinze et al. (2005) was applied" if attributes.get("atmosphere") else ""
    yield (
        f"Normal gravity of the {attributes['ellipsoid']} ellipsoid{constants} was computed at each station's height "
        f"{_FREE_AIR[attributes['free_air']]}{air}."
    )
    if {"gravity_disturbance", "normal_gravity"} <= names:
        yield "Disturbances refer to heights above the ellipsoid, as Oliveira et al. (2018) advise."


def _bouguer_correction(names: set[Hashable], attributes: dict[Any, Any], density: str | None) -> Iterator[str]:
    is_complete = bool(names & {"bouguer_anomaly", "bouguer_disturbance"})
    if density and "cap" in attributes and (is_complete or "simple_bouguer_anomaly" in names):
        body = "an infinite slab"
        if is_complete and attributes["cap"] != "slab":
            kind = "thin spherical" if attributes["cap"] == "thin" else "spherical"
            body = f"a {kind} cap of radius {attributes['cap_radius'] / 1000:.4g} km"
        yield f"The Bouguer correction is that of {body}, with a density of {density}."
    if "density_standard_error" in names and "±" in str(density):
        yield (
            "That density is the slope of the free-air anomaly against the datum level Hd1 of Nozaki (2006), by robust "
            "regression after local trends were removed from both."
        )
    if "hd1" in names and "bouguer_anomaly" not in names:
        yield "The datum levels are those of Nozaki (2006)."


def _terrain_correction(stations: xr.Dataset, attributes: dict[Any, Any]) -> Iterator[str]:
    if attributes.get("method") in _SURFACES and "radius" in attributes:
        inner = f"from {attributes['inner_radius']:g} m " if attributes.get("inner_radius") else ""
        yield (
            f"Terrain corrections were summed on a curved Earth {inner}to {attributes['radius'] / 1000:.4g} km, with "
            f"the DEM as {_SURFACES[attributes['method']]}."
        )
        has_water = "water_correction" in stations and (stations["water_correction"].fillna(0) != 0).any()
        if has_water and "water_density" in attributes:
            yield f"Sea water has {attributes['water_density']:g} kg/m³."
    if "corrections" in attributes:
        yield "Terrain corrections made elsewhere were scaled to that density."


def _isostasy(names: set[Hashable], attributes: dict[Any, Any]) -> Iterator[str]:
    if "crust" in attributes and names & {"root_effect", "isostatic_anomaly", "isostatic_disturbance"}:
        yield (
            "The isostatic correction covers the whole Earth, with Airy roots under a crust of "
            f"{attributes['crust'] / 1000:g} km and a contrast of {attributes['contrast']:g} kg/m³."
        )


def _interpolation(result: xr.Dataset, attributes: dict[Any, Any]) -> Iterator[str]:
    if "interpolator" not in attributes:
        return
    how = "linearly on triangles" if attributes["interpolator"] == "linear" else "by least-squares collocation"
    sentence = f"The stations were interpolated {how}"
    # Only a regional grid has a Bouguer anomaly that is both interpolated and derived at its nodes.
    bouguer = result["bouguer_anomaly"].attrs if "bouguer_anomaly" in result else {}
    if "interpolator" in bouguer and bouguer.get(outputs.ORIGIN) == outputs.DERIVED:
        sentence = f"The Bouguer anomaly was interpolated {how}, and the terrain restored at each node"
    if attributes.get("outliers") == "drop" and attributes.get("outlier_count"):
        sentence += f", without {attributes['outlier_count']:,} outliers"
    yield f"{sentence}."
