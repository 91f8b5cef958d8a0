"""The quality flags of a station, as bits and as words."""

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


#: The flags that mark a quality issue. The others only inform.
QUALITY_FLAGS = (Flag.MISSING_INPUT, Flag.OFF_DEM, Flag.INCOMPLETE_DEM, Flag.HEIGHT_MISMATCH, Flag.BELOW_SEA_LEVEL)


def words(bits: int) -> str:
    """The flags in a number, as they are written in a table."""
    return " ".join(str(flag.name).lower() for flag in Flag if bits & flag)


def from_words(text: str) -> int:
    """The inverse of `words`. Unknown words are ignored."""
    return sum(flag.value for flag in Flag if str(flag.name).lower() in text.split())
