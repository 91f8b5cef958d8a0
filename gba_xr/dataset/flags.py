"""What can be doubtful about a station."""

import enum


class Flag(enum.IntFlag):
    """The bits of the `flags` variable. Stored files depend on their values."""

    MISSING_INPUT = 1
    OFF_DEM = 2
    INCOMPLETE_DEM = 4
    HEIGHT_MISMATCH = 8
    BELOW_SEA_LEVEL = 16
    AFLOAT = 32
    SEA_IN_ZONE = 64


#: For each kind of doubt: what is the matter with "N stations", and what to do. The other flags only inform.
DOUBTS = {
    Flag.MISSING_INPUT: (
        "lack a position, a height, a geoid height, an observation, a terrain correction or a density, "
        "and have NaN where that is needed",
        "Fill in the missing values, give the DEM or the geoid again, or leave those stations out.",
    ),
    Flag.OFF_DEM: (
        "lie off the DEM or on a void in it, and have no terrain correction",
        "Add a DEM that covers them, or give the voids a height with fill_voids (--fill-voids).",
    ),
    Flag.INCOMPLETE_DEM: (
        "have a terrain zone that the DEM does not wholly cover (see dem_coverage), "
        "so the missing part counts as level with the station",
        "Add a wider DEM, or lower the radius. Voids that are sea can be filled: fill_voids=0 (--fill-voids 0).",
    ),
    Flag.HEIGHT_MISMATCH: (
        "are too far above or below the DEM to stand on it",
        "Check their heights and positions, and any sea mask. For an airborne survey use "
        'station_height="given" (--station-height given).',
    ),
    Flag.BELOW_SEA_LEVEL: (
        "lie below sea level and were taken to be on dry land, with no water in their zone",
        "Their neighbours still see that basin as sea: use sea=False (--sea false) or a sea mask. "
        "For stations on the seabed use sea=True.",
    ),
}


def words(bits: int) -> str:
    """The flags in a number, as they are written in a table."""
    return " ".join(str(flag.name).lower() for flag in Flag if bits & flag)


def from_words(text: str) -> int:
    return sum(flag.value for flag in Flag if str(flag.name).lower() in text.split())
