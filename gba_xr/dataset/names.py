"""Which role a variable or a column plays, by its name."""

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
_ROLES = {
    spelling: role for role, spellings in _SPELLINGS.items() for spelling in (role.replace("_", ""), *spellings.split())
}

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

_ELLIPSOID = re.compile(r"(?i)\b(above )?(hae|ell|el+ipsoid(al)?)\b\.?")
_BRACKETED = re.compile(r"^(.*?)[(\[{]([^()\[\]{}]*)[)\]}]\s*$")


def _squeeze(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", units.fold(text))


def _splits(name: str) -> list[tuple[str, str]]:
    """Each way to read a name as a stem and a unit, the longest unit first."""
    return [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[\s_/,.-]+(?:(?:in|en|em) )?", name)]


def _bracketed_unit(text: str, kind: str) -> str | None:
    """What stands in brackets, less any word on the datum of a height. A hemisphere is the sign of an angle."""
    if kind == "angle" and (hemisphere := re.fullmatch(r"(?i)north|south|east|west|[nsew]", text.strip())):
        return f"°{hemisphere[0][0].upper()}"
    if kind == "length":
        text = _ELLIPSOID.sub("", text)
        if units.SEA_LEVEL.fullmatch(units.squeeze(text)):
            return None
    return text.strip(" ,;") or None


def unit_in(name: str, kind: str) -> str | None:
    """The unit that a name carries: the text in brackets, or a known unit at its end."""
    if bracketed := _BRACKETED.match(name):
        return _bracketed_unit(bracketed[2], kind)
    return next((unit for _, unit in _splits(name) if units.lookup(unit, kind) is not None), None)


def role_in(name: str) -> str | None:
    """The role of a name such as "Elev (ft)", "Alt (HAE)" or "gravity_mgal"."""
    if role := _ROLES.get(_squeeze(name)):
        return role
    if (bracketed := _BRACKETED.match(name)) and (role := _ROLES.get(_squeeze(bracketed[1]))):
        return "ellipsoidal_height" if role == "height" and _ELLIPSOID.search(bracketed[2]) else role
    for stem, unit in _splits(name):
        role = _ROLES.get(_squeeze(stem))
        if role and units.lookup(unit, KINDS[role]) is not None:
            return role
    return None


def role_in_attributes(attributes: dict) -> str | None:
    """The role that CF attributes give a variable."""
    if role := _STANDARD_NAMES.get(str(attributes.get("standard_name"))):
        return role
    return {"degrees_east": "longitude", "degrees_north": "latitude"}.get(str(attributes.get("units")))
