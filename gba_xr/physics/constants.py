"""Constants, in mGal, metres and kg/m³."""

import math
from typing import Any, TypeAlias

#: A number, a numpy array or a DataArray: the formulas use only arithmetic and ufuncs.
Array: TypeAlias = Any

#: G = 6.6743e-11 m³/(kg s²) (CODATA 2018), in mGal per metre and per kg/m³.
GRAVITATIONAL_CONSTANT = 6.6743e-11 * 1e5
#: k = 2πG, the attraction of an infinite Bouguer slab, in mGal per metre and per kg/m³.
SLAB_FACTOR = 2 * math.pi * GRAVITATIONAL_CONSTANT
#: Mean radius of the Earth, m.
EARTH_RADIUS = 6_371_000.0
#: The geoid lies no further from the ellipsoid, m.
GEOID_RANGE = 110.0
#: The international foot, m.
FOOT = 0.3048
#: Outer radius of the Hayford-Bowie zone O, m (LaFehr 1991).
CAP_RADIUS = 166_735.0
#: The customary density of the upper crust, kg/m³ (Hinze et al. 2005).
CRUST_DENSITY = 2670.0
#: Sea water, kg/m³.
WATER_DENSITY = 1030.0
#: The customary decrease of normal gravity with height, mGal/m.
FREE_AIR_GRADIENT = 0.3086
