"""Which role a variable or a column plays, by its name.

A role is a quantity that the package looks for in the data, such as "latitude", "height" or "gravity".
"""

import re

from gba_xr.dataset import units

#: The kind of unit that each role has.
KINDS = {
    "longitude": "angle",
    "latitude": "angle",
    "x": "length",
    "y": "length",
    "gravity": "acceleration",
    "gravity_disturbance": "acceleration",
    "free_air_anomaly": "acceleration",
    "height": "length",
    "ellipsoidal_height": "length",
    "geoid_height": "length",
}
OBSERVATIONS = ("gravity", "gravity_disturbance", "free_air_anomaly")

# English, then French, Spanish, Portuguese and German; without spaces, accents and punctuation.
_SPELLINGS = {
    "longitude": "lon long lng longitud laenge lange laengengrad langengrad geographischelange geogrlange",
    "latitude": "lat latitud breite breitengrad geographischebreite geogrbreite",
    "x": "easting eastings east utme utmx utmeast utmeasting xcoord xutm est este leste rechtswert ostwert ost",
    "y": "northing northings north utmn utmy utmnorth utmnorthing ycoord yutm nord norte hochwert nordwert",
    "gravity": """g grav gobs obsg obs obsgrav obsgravity gravobs observed observedgravity observedg gravityobserved
        gravityobs absolutegravity absgrav absg gabs gravityearth gravite graviteobservee pesanteur
        pesanteurobservee gravedad gravedadobservada gravidade gravidadeobservada schwere schwerewert
        gemesseneschwere""",
    "gravity_disturbance": """disturbance gravdisturbance perturbationdegravite perturbaciondegravedad
        perturbaciondelagravedad disturbiodegravidade schwerestorung schwerestoerung""",
    "free_air_anomaly": """fa faa freeair freeairanom freeairgravity freeairgravityanomaly faanomaly airlibre
        anomalieairlibre anomaliealairlibre airelibre anomaliaairelibre anomaliadeairelibre arlivre
        anomaliaarlivre anomaliadearlivre freiluftanomalie freiluft""",
    "height": """h z ht hgt elev elevation alt altitude orthometricheight orthoheight hortho heightortho
        orthometric heightsealevel heightabovesealevel heightmsl heightasl elevmsl elevationmsl hovergeoid
        stationheight stationelevation hauteur cote altitud altura elevacion cota elevacao alturaortometrica
        altitudeortometrica hohe hoehe orthometrischehohe normalhohe""",
    "ellipsoidal_height": """ellipsoidheight ellipsoidalelevation ellheight ellht ellh hell hellipsoid hae
        heightellipsoid heightellipsoidal heightaboveellipsoid heightoverell geometricheight heightgeometric
        gpsheight gnssheight hauteurellipsoidale alturaelipsoidal altitudeelipsoidal altitudegeometrica
        ellipsoidischehohe ellipsoidischehoehe ellipsoidhohe""",
    "geoid_height": """geoid geoidundulation undulation geoidseparation geoidalheight geoide ondulation
        hauteurdugeoide ondulacion ondulaciongeoidal alturageoidal ondulacaogeoidal geoidhohe geoidhoehe""",
}
_ROLES = {role.replace("_", ""): role for role in _SPELLINGS}
_ROLES |= {word: role for role, spellings in _SPELLINGS.items() for word in spellings.split()}

# These count only where none of the above is present. Abbreviations, then Indonesian, Italian, Dutch, Scandinavian,
# Polish, Turkish, Russian, Chinese and Japanese.
_SECOND_SPELLINGS = {
    "longitude": """lond londd londeg longd longdd longdeg bujur longitudine lengtegraad dlugosc długosc boylam
        долгота 经度 経度""",
    "latitude": "latd latdd latdeg lintang latitudine breedtegraad bredd szerokosc enlem широта 纬度 緯度",
    "gravity": """og graobs gobserved obsgr gobservasi gravitasi gravitasiobservasi gayaberat gravita gravitaosservata
        zwaartekracht yercekimi gнабл силатяжести 重力值 重力値 绝对重力值""",
    "height": "upward elevasi tinggi ketinggian quota altitudine hoogte hojd wysokosc yukseklik высота 高程 海拔 標高",
}
_SECOND_ROLES = {word: role for role, spellings in _SECOND_SPELLINGS.items() for word in spellings.split()}

#: The datums that a header may end in, as in lonWGS84, and the EPSG codes of their longitude and latitude.
DATUMS = {
    "wgs84": 4326, "wgs72": 4322, "nad83": 4269, "nad27": 4267, "etrs89": 4258, "ed50": 4230, "gda94": 4283,
    "gda2020": 7844, "agd66": 4202, "agd84": 4203, "nzgd2000": 4167, "sirgas2000": 4674, "sad69": 4618, "osgb36": 4277,
}  # fmt: skip
_ON_A_DATUM = re.compile(f"(.+?)({'|'.join(DATUMS)})(dd|deg|m|ft)?")
_REDUCED = re.compile(r"bou?g(u?er|u?uer)|isostat|^(boug|[cs]?ba|cbga|sbga|iso)(anom.*|\d.*|mgal)?$")

_STANDARD_NAMES = {
    "longitude": "longitude",
    "latitude": "latitude",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "height_above_reference_ellipsoid": "ellipsoidal_height",
    "height_above_mean_sea_level": "height",
    "height_above_geopotential_datum": "height",
    "altitude": "height",
    "surface_altitude": "height",
    "geoid_height_above_reference_ellipsoid": "geoid_height",
}
_AXIS_UNITS = {"degrees_east": "longitude", "degrees_north": "latitude"}

_ELLIPSOID = re.compile(r"(?i)\b(above )?(hae|ell|el+ipsoid(al)?)\b\.?")
_BRACKETED = re.compile(r"^(.*?)[(\[{]([^()\[\]{}]*)[)\]}]\s*$")


def _squeeze(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return re.sub(r"[\W_]", "", units.fold(text))


def _splits(name: str) -> list[tuple[str, str]]:
    """Each way to read a name as a stem and a unit, the longest unit first."""
    return [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[\s_/,.-]+(?:(?:in|en|em) )?", name)]


def _bracketed_unit(text: str, kind: str) -> str | None:
    """What stands in brackets, less any word on the datum of a height. A hemisphere is the sign of an angle."""
    hemisphere = re.fullmatch(r"(?i)north|south|east|west|[nsew]", text.strip())
    if kind == "angle" and hemisphere:
        return f"°{hemisphere[0][0].upper()}"
    if kind == "length":
        text = _ELLIPSOID.sub("", text)
        if units.SEA_LEVEL.fullmatch(units.squeeze(text)):
            return None
    return text.strip(" ,;") or None


def unit_in(name: str, kind: str) -> str | None:
    """The unit that a name carries: the text in brackets, or a known unit at its end."""
    bracketed = _BRACKETED.match(name)
    if not bracketed:
        return next((unit for _, unit in _splits(name) if units.lookup(unit, kind) is not None), None)
    if kind == "angle" and _squeeze(bracketed[2]) in DATUMS:
        return None
    return _bracketed_unit(bracketed[2], kind)


def _role_among(name: str, spellings: dict[str, str]) -> str | None:
    """The role of a name that is one of the spellings: whole, before brackets, or before a unit."""
    if _squeeze(name) in spellings:
        return spellings[_squeeze(name)]
    if match := _BRACKETED.match(name):
        role = spellings.get(_squeeze(match[1]))
        if role == "height" and _ELLIPSOID.search(match[2]):
            return "ellipsoidal_height"
        if role:
            return role
    for stem, unit in _splits(name):
        role = spellings.get(_squeeze(stem))
        if role and units.lookup(unit, KINDS[role]) is not None:
            return role
    return None


def _role_and_datum(name: str) -> tuple[str | None, str | None]:
    """The two parts of a name such as "lonWGS84"."""
    match = _ON_A_DATUM.fullmatch(_squeeze(name))
    return (_ROLES.get(match[1]), match[2]) if match else (None, None)


def role_in(name: str) -> str | None:
    """The role of a name such as "Elev (ft)", "Alt (HAE)", "gravity_mgal" or "lonWGS84"."""
    role = _role_among(name, _ROLES) or _role_among(name, _SECOND_ROLES)
    if role is None and datum_in(name):
        role, _ = _role_and_datum(name)
    return role


def is_second_choice(name: str) -> bool:
    """Whether a name gives way to any more usual one for its role."""
    return _role_among(name, _ROLES) is None


def datum_in(name: str) -> str | None:
    """The datum that the name of a longitude or a latitude ends in."""
    role, datum = _role_and_datum(name)
    return datum if role in ("longitude", "latitude") else None


def is_height_on_a_datum(name: str) -> bool:
    """Whether a name is like "zWGS84", which people write for heights above the ellipsoid and above sea level."""
    return _role_and_datum(name)[0] == "height"


def is_reduced(name: str) -> bool:
    """Whether a name is that of a Bouguer or isostatic anomaly."""
    return bool(_REDUCED.search(_squeeze(name)))


def role_in_attributes(attributes: dict) -> str | None:
    """The role that CF attributes give a variable."""
    standard_name = str(attributes.get("standard_name"))
    return _STANDARD_NAMES.get(standard_name) or _AXIS_UNITS.get(str(attributes.get("units")))
