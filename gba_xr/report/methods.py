"""What was done, as a paragraph that can be quoted, with its references."""

from typing import Any

import xarray as xr

from gba_xr._version import __version__
from gba_xr.physics.standard import standard_in

_REFERENCES = {
    "Hinze et al. (2005)": "Hinze, W. J., and others (2005). New standards for reducing gravity data: the North "
    "American gravity database. Geophysics 70, J25–J32.",
    "Li and Götze (2001)": "Li, X., and Götze, H.-J. (2001). Ellipsoid, geoid, gravity, geodesy, and geophysics. "
    "Geophysics 66, 1660–1668.",
    "Nozaki (2006)": "Nozaki, K. (2006). The generalized Bouguer anomaly. Earth, Planets and Space 58, 287–303. "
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


def methods_of(result: xr.Dataset, settings: dict[Any, Any], density: str | None) -> tuple[str, list[str]]:
    """Each sentence stands only if the result records its step."""
    sentences, standard = [f"The data were processed with gba-xr {__version__}."], standard_in(settings)
    if "normal_gravity" in result:
        air = ", and the atmospheric correction of Hinze et al. (2005) was applied" * bool(standard.atmosphere)
        sentences.append(
            f"Normal gravity of the {standard.ellipsoid} ellipsoid was computed at each station's height "
            f"{_FREE_AIR[standard.free_air]}{air}."
        )
    if "gravity_disturbance" in result and "normal_gravity" in result:
        sentences.append("Disturbances refer to heights above the ellipsoid, as Oliveira et al. (2018) advise.")
    if density and (
        "bouguer_anomaly" in result or "bouguer_disturbance" in result or "simple_bouguer_anomaly" in result
    ):
        is_slab = standard.cap == "slab" or "terrain_correction" not in result
        body = (
            "an infinite slab"
            if is_slab
            else f"a {'thin ' * (standard.cap == 'thin')}spherical cap of radius {standard.cap_radius / 1000:.4g} km"
        )
        sentences.append(f"The Bouguer correction is that of {body}, with a density of {density}.")
    if "density_standard_error" in result:
        sentences.append(
            "That density is the slope of the free-air anomaly against the datum level Hd1 of Nozaki (2006), by robust "
            "regression after local trends were removed from both."
        )
    if settings.get("method") in _SURFACES and "radius" in settings:
        inner = f"from {settings['inner_radius']:g} m " if settings.get("inner_radius") else ""
        sea = (
            f" Sea water has {settings['water_density']:g} kg/m³."
            if (result.get("water_correction", xr.DataArray(0)).fillna(0) != 0).any() and "water_density" in settings
            else ""
        )
        sentences.append(
            f"Terrain corrections were summed on a curved Earth {inner}to {settings['radius'] / 1000:.4g} km, with the "
            f"DEM as {_SURFACES[settings['method']]}.{sea}"
        )
    if "corrections" in settings:
        sentences.append("Terrain corrections made elsewhere were scaled to that density.")
    if "hd1" in result and "bouguer_anomaly" not in result:
        sentences.append("The datum levels are those of Nozaki (2006).")
    if "root_effect" in result and "crust" in settings:
        sentences.append(
            f"The isostatic correction covers the whole Earth, with Airy roots under a crust of "
            f"{settings['crust'] / 1000:g} km and a contrast of {settings['contrast']:g} kg/m³."
        )
    if "interpolator" in settings:
        how = "linearly on triangles" if settings["interpolator"] == "linear" else "by least-squares collocation"
        what = f"The Bouguer anomaly was interpolated {how}, and the terrain restored at each node"
        what = what if "regional_grid(" in str(result.attrs.get("history")) else f"The stations were interpolated {how}"
        dropped = settings.get("outlier_count", 0) * (settings.get("outliers") == "drop")
        sentences.append(what + f", without {dropped:,} outliers" * bool(dropped) + ".")
    paragraph = " ".join(sentences)
    return paragraph, [entry for key, entry in _REFERENCES.items() if key in paragraph]
