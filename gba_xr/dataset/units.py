"""Units as people write them, and their factors to mGal, metres, kg/m³ and degrees."""

import math
import re
import unicodedata

from gba_xr._errors import InputError


def _table(*rows: tuple[float, str]) -> dict[str, float]:
    return {spelling: factor for factor, spellings in rows for spelling in spellings.split()}


#: For each kind of quantity, the factor from each spelling, as `squeeze` gives it, to the standard unit.
FACTORS = {
    "length": _table(
        (1.0, "m meter meters metre metres metro metros masl mamsl msnm mslm munn"),
        (0.3048, "ft foot feet pied pieds pie pies pes fuss internationalfoot"),
        (1200 / 3937, "usft ftus footus surveyfoot ussurveyfoot ussurveyfeet"),
        (0.3048007491, "britishfoot1936"),
        (1000.0, "km kilometer kilometers kilometre kilometres"),
        (0.1, "dm"),
        (0.01, "cm"),
        (0.001, "mm"),
    ),
    "acceleration": _table(
        (1.0, "mgal mgals mgl milligal milligals miligal miligales milligalileo 105ms2 1e5ms2"),
        (1e3, "gal gals galileo cms2 centimetersecond2"),
        (1e5, "ms2 msec2 metersecond2"),
        (0.1, "ums2 umsec2 micrometersecond2 gu gravityunit gravityunits 106ms2"),
        (1e-3, "ugal microgalileo microgal microgals"),
        (1e-4, "nms2 nanometersecond2"),
    ),
    "angle": _table(
        (
            1.0,
            "deg degree degrees dd decdeg decimaldegrees degre degres grados graus dezimalgrad grad ° °n °e dms wgs84",
        ),
        (1.0, "degreeseast degreeeast degreese degreee dege degreesnorth degreenorth degreesn degreen degn"),
        (-1.0, "degreeswest degreewest degreesw degw °w degreessouth degreesouth degreess degs °s"),
        (0.9, "gon gons grads grade grades gradian gradians"),
        (180 / math.pi, "rad radian radians"),
    ),
    "gradient": _table(
        (1.0, "mgalm mgalm1"), (1e-3, "mgalkm mgalkm1 ugalm ugalm1"), (1e-4, "e eo eotvos"), (1e5, "s2 1s2")
    ),
    "density": _table((1.0, "kgm3 kilogrammeter3"), (1e3, "gramcentimeter3 gcm3 gcc tm3")),
}
#: Words, squeezed, that say a height is above sea level.
SEA_LEVEL = re.compile(
    r"(above)?(a?msl|asl|(mean)?sealevel|geoid|orthometric|navd(88)?|ngvd(29)?|ahd|a?odn?|nhn|egm(96|08|2008))"
)
#: The units that a message suggests.
EXAMPLES = {
    "length": "m, ft or km",
    "acceleration": "mGal, m/s2, um/s2 or Gal",
    "angle": "degrees",
    "density": "kg/m3",
}


def fold(text: str) -> str:
    """Lower case, without accents."""
    text = unicodedata.normalize("NFKD", text.replace("º", "°").casefold()).replace("μ", "u")
    return "".join(character for character in text if not unicodedata.combining(character))


def squeeze(unit: str) -> str:
    """A unit as the tables spell it, with only letters, digits and the degree sign: "m/s²" is "ms2"."""
    return re.sub(r"[^a-z0-9°]", "", fold(unit))


def lookup(unit: str, kind: str) -> float | None:
    """The factor of a unit, or None if it is no unit of that kind. A length may go on as in "ft MSL"."""
    spelling = squeeze(unit)
    if kind == "length" and spelling not in FACTORS[kind]:
        spelling = SEA_LEVEL.sub("", spelling)
    return FACTORS[kind].get(spelling)


def factor(unit: object, kind: str, what: str) -> float:
    """The factor of a `units` attribute. None and blank mean the standard unit."""
    if unit is None or not str(unit).strip():
        return 1.0
    scale = lookup(str(unit), kind)
    if scale is None:
        raise InputError(
            f"{what} has the unit {unit!r}, which is no unit of {kind} that is known here. "
            f"Correct its 'units' attribute or its header, for instance to {EXAMPLES[kind]}."
        )
    return scale


def angle_factor(unit: object, crs_factor: float, what: str) -> float:
    """The factor to degrees. `crs_factor` is that of the CRS's unit, which holds where none is stated.

    "Grad" is German for degrees, and English for the unit of the old French CRSs.
    """
    return crs_factor if squeeze(str(unit or "")) in ("", "grad") else factor(unit, "angle", what)
