"""The public data of the notebooks: from the folder in GBA_XR_DATA if that is set, and otherwise through Ensaio."""

import os
from pathlib import Path

# Ensaio's function, and the files in the folder. It has the topography of southern Africa as one grid of 1′.
_SOURCES = {
    "survey": ("fetch_southern_africa_gravity", "southern-africa/southern-africa-gravity.csv.xz"),
    "bushveld topography": ("fetch_southern_africa_topography", "southern-africa/bushveld-topography-1arcmin.nc"),
    "southern topography": ("fetch_southern_africa_topography", "southern-africa/south-africa-topography.nc.xz"),
    "geoid": ("fetch_earth_geoid", "earth/earth-geoid-10arcmin.nc"),
    "gravity": ("fetch_earth_gravity", "earth/earth-gravity-10arcmin.nc"),
    "topography": ("fetch_earth_topography", "earth/earth-topography-10arcmin.nc"),
}


def fetch(name: str) -> Path:
    function, file = _SOURCES[name]
    if "GBA_XR_DATA" in os.environ:
        return Path(os.environ["GBA_XR_DATA"], "data", file)
    import ensaio

    return Path(getattr(ensaio, function)(version=1))
