"""Account for all that a table says, whatever its format.

A column has a role or is passed through, and comments are kept as an attribute. What was not used is looked through
here. If it seems to bear on the result, and is at odds with how the table was read, that is a quality issue.
"""

import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyproj
import xarray as xr

from gba_xr._quality import QualityIssue
from gba_xr._remedy import ANY, option, remedy
from gba_xr.dataset import names, roles
from gba_xr.dataset.crs import as_crs, crs_name
from gba_xr.dataset.outputs import word_for
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.tables import implied_roles, numbers
from gba_xr.io.reading.tables.columns import header_stem
from gba_xr.io.reading.tables.table import Table, cells_as_text
from gba_xr.physics.constants import GEOID_RANGE

LABEL = "unused_input"
#: The Dataset's attribute with the table's titles and comments.
COMMENTS = "source_comments"
#: Gravity on the Potsdam datum is too large by this, mGal (Woollard 1979).
POTSDAM_ERROR = 14.0
_KEPT_CHARACTERS = 4000
_MOST_COMMENTS = 500
_MOST_SUMMARY_ROWS = 6
_SUMMARY = re.compile(r"(?:grand )?totals?|sum|summe|mean|average|avg|median|min(?:imum)?|max(?:imum)?|moyenne")
#: A column that describes others has at most this many different cells.
_MOST_DESCRIPTIONS = 20
#: Horizontal datums that are nearer to each other than this count as the same, m.
_SAME_PLACE = 5.0

# What a sentence or a header is about. These and the next patterns are matched with words between single blanks.
_ABOUT_HEIGHT = re.compile(r"\b(?:h|z|ht|hgt|alt|cotas?|hoe?hen?|vertical|vert)\b|elev|height|altit|altura|hauteur|hgt")
_ABOUT_GRAVITY = re.compile(r"\b(?:g|faa?|obs|free air)\b|grav|anomal|disturbance|schwere|pesanteur")
_ABOUT_ELSE = re.compile(
    r"\b(?:err(?:or)?s?|accura\w*|acc|precis\w*|uncertain\w*|sd|std|sigma|noise|drift|tide|terrain|dem|dtm|geoid"
    r"|sensor|instrument|tripod|clearance|radar|spacing|contour\w*|converted|originally|formerly|was|were|not)\b"
)
_DESCRIPTION = re.compile(r"units?\b|\buom\b|datum|\b(?:crs|srs|srid|epsg|projection|zone)\b|\b(?:type|ref|system)\b")
# A unit after a number belongs to that number. The first of each kind is the standard one.
_LENGTH_UNITS = {
    "m": re.compile(r"(?<!\d )\b(?:m|met(?:er|re|ro)s?)\b(?! (?:s|gal)\b)"),
    "ft": re.compile(r"(?<!\d )\b(?:ft|feet|foot|pieds|pies|fuss)\b"),
    "km": re.compile(r"(?<!\d )\b(?:km|kilomet(?:er|re)s?)\b"),
    "dm": re.compile(r"(?<!\d )\b(?:dm|decimet(?:er|re)s?)\b"),
    "cm": re.compile(r"(?<!\d )\b(?:cm|centimet(?:er|re)s?)\b"),
    "mm": re.compile(r"(?<!\d )(?<!dd )\b(?:mm|millimet(?:er|re)s?)\b(?! (?:ss|dd|yy))"),
}
_GRAVITY_UNITS = {
    "mGal": re.compile(r"(?<!\d )\b(?:m ?gals?|milli ?gals?)\b|\b10 5 m s"),
    "uGal": re.compile(r"(?<!\d )\b(?:u ?gals?|micro ?gals?)\b"),
    "um/s2": re.compile(r"(?<!\d )\b(?:um s(?:ec)? 2|ums 2|gu|g u|gravity units|micromet\w+ per second)\b"),
    "nm/s2": re.compile(r"(?<!\d )\bnm s 2\b"),
    "m/s2": re.compile(r"(?<!\d )\bm s 2\b"),
}
_ELLIPSOIDAL = re.compile(r"\b(?:el+ipsoid\w*|hae)\b")
_SEA_LEVEL = re.compile(r"ort[h]?ometri|sea level|\b(?:a?msl|asl|geoid|navd|ngvd|ahd|odn|egm)\b")
_OLD_GRAVITY_DATUM = re.compile(r"\b(?:potsdam|isogal 65)\b")
_NEW_GRAVITY_DATUM = re.compile(r"\b(?:igsn|isogal 84|aagd|converted)\b")
_OLD_FORMULA = re.compile(
    r"\b(?:igf|grs|formula|international gravity)\b[a-z ]{0,30} (?:19)?(30|67)\b|\b19(30|67) [a-z ]{0,30}formula"
)
_UTM_ZONE = re.compile(r"(?:^zone|\b(?:utm|mga)[a-z ]{0,6}) (\d\d?)\b( n\b)?")
_UNCORRECTED = re.compile(
    r"\b(?:not (?:yet |been )*corrected for|uncorrected for|without|no) (?:the |earth )*(tide|tidal|drift|eotvos)"
    r"|\b(tide|tidal|drift|eotvos)s? (?:corrections? )?(?:is |was |has |have |are )?(?:not|no|none|off)\b"
)
_WESTWARD = re.compile(r"\b(?:west(?:ward)? (?:is )?positive|positive (?:to the )?west(?:ward)?|degrees west)\b")
_DOWNWARD = re.compile(r"\b(?:positive down(?:wards?)?|down(?:wards?)? (?:is )?positive)\b")
_DECLARED_DUMMY = re.compile(
    r"(?i)\b(?:dummy|null|no[ _-]?data|missing|undefined|fill|gap)(?:[ _]?(?:values?|data))?\s*(?:[:=]|is|are|as)?\s*"
    r"(-?\d+(?:\.\d+)?)(?![\d.]*\s*[a-z%])|(?<![\w.])(-?\d+(?:\.\d+)?) (?:=|means|marks|denotes) (?:no data|missing)"
)

# Columns of numbers that would change the result.
_SENSOR_HEIGHT = re.compile(
    r"\b(?:ih|hi|tripod)\b|(?:sensor|instr?(?:ument)?|gravimeter|^meter) ?(?:height|hgt|ht|h|elev)(?: |$)"
    r"|(?:height|hgt|ht|h) (?:of )?(?:sensor|instr?(?:ument)?)\b"
)
_CLEARANCE = re.compile(r"\b(?:agl|ralt|clearance|radar|radalt)\b|(?:flight|flying|aircraft|drone) ?(?:alt|h|elev)")
_ALTITUDE = re.compile(r"alt|flight|gps|gnss|msl|aircraft|\bz\b")
_DEPTH = re.compile(r"depth|\bbathy|profond|profund|tiefe")
_CORRECTION = re.compile(
    r"\b(?:tides?|tidal|etc|drift|eot|tare|bias|maree?|marea|gezeiten)\b|eotvos|^(?:eot|tide|drift)cor"
)
_BARE_CORRECTION = re.compile(r"(?:(?:grav\w*|g|datum|level+ing|base) )?(?:cor+(?:ection)?|offset|shift)(?: [mu]gal)?")
#: A table with one of these shows the steps to its gravity, or those after it. Its corrections have been applied.
_PROCESSED = re.compile(r"\b(?:raw|reading|rdg|counter)\b|dial|anom|free ?air|\bfaa?\b")


def kept_comments(table: Table) -> str:
    return "\n".join(table.comments)[:_KEPT_CHARACTERS]


def assumptions(variables: Mapping[str, xr.Variable], crs: object) -> list[str]:
    """What a table left open, and how it was taken. The size of absolute gravity shows its unit."""
    assumed = ["positions on WGS84"] if crs is None and "latitude" in variables else []
    for role, variable in variables.items():
        if role not in ("longitude", "latitude", "x", "y", "gravity") and variable.encoding.get(roles.UNIT_ASSUMED):
            assumed.append(f"{role} in {variable.attrs['units']}")
    return assumed


def summary_rows(table: Table) -> list[QualityIssue]:
    """An issue for the first of the last rows that is labelled as a spreadsheet's total or mean."""
    for row in range(max(len(table.lines) - _MOST_SUMMARY_ROWS, 1), len(table.lines)):
        label = str(table.columns[0].iloc[row])
        if _SUMMARY.fullmatch(_as_words(label)):
            place = f"{table.name}, {table.row_word} {table.lines[row]}"
            return [QualityIssue(f"{place} is labelled {label!r}, but is read as a station. If it is none, delete it.")]
    return []


def _as_words(text: str) -> str:
    return " ".join(names.words_in(text))


@dataclass(frozen=True)
class _Statement:
    """A sentence of a comment, or what a column of descriptions says of some rows."""

    #: Opens a message, as in "A comment says 'heights in feet'".
    origin: str
    text: str
    #: Other rows are described otherwise.
    is_partial: bool = False

    @functools.cached_property
    def words(self) -> str:
        return _as_words(self.text)


@dataclass(frozen=True)
class _Reading:
    """How a table was read."""

    table: Table
    #: By role, also the further ones.
    columns: Mapping[str, int]
    #: By role, in standard units.
    variables: Mapping[str, xr.Variable]
    options: ReaderOptions

    def header(self, role: str) -> str:
        return self.table.headers[self.columns[role]]

    def first_of(self, *candidates: str) -> str | None:
        return next((role for role in candidates if role in self.variables), None)

    @property
    def height_role(self) -> str | None:
        return self.first_of("height", "ellipsoidal_height")

    @property
    def observation(self) -> str | None:
        return self.first_of(*names.OBSERVATIONS)

    def is_unit_assumed(self, role: str) -> bool:
        return bool(self.variables[role].encoding.get(roles.UNIT_ASSUMED))

    @functools.cached_property
    def unused(self) -> dict[int, str]:
        """The words of each header that has no role, and that the format does not explain."""
        return {
            column: _as_words(header)
            for column, header in enumerate(self.table.headers)
            if column not in self.columns.values() and header not in self.table.understood
        }


def find_issues(
    table: Table, columns: Mapping[str, int], variables: Mapping[str, xr.Variable], options: ReaderOptions
) -> list[QualityIssue]:
    """An issue for each unused column or comment that would change the result. Both mappings are by role."""
    reading = _Reading(table, columns, variables, options)
    issues = []
    for statement in [*_comments(table), *_descriptions(reading)]:
        for check in _STATEMENT_CHECKS:
            finding = check(statement, reading)
            if not finding:
                continue
            if statement.is_partial:
                finding += " Other rows say otherwise, so first put each kind in a file of its own."
            text = f"{table.name}: {statement.origin}, but {finding}"
            issues.append(QualityIssue(text, LABEL, cause=(table.name, check)))
    for column in reading.unused:
        finding = _column_finding(reading, column)
        if finding:
            issues.append(QualityIssue(f"{table.place(column)} is not used. {finding}", LABEL))
    return issues + list(_other_observations(reading))


# What the table says in words


def _comments(table: Table) -> Iterator[_Statement]:
    for comment in table.comments[:_MOST_COMMENTS]:
        sentences = re.split(r";|\.\s+(?=[A-Z])", comment[:1000])
        for sentence in sentences:
            # "Heights in feet, gravity in mGal" says two things.
            has_two_subjects = len(re.findall(r"\bin\b|[(\[=:]", sentence)) > 1
            for clause in re.split(r",|\band\b", sentence) if has_two_subjects else [sentence]:
                yield _Statement(f"a comment says {clause.strip()[:100]!r}", clause)


def _descriptions(reading: _Reading) -> Iterator[_Statement]:
    """Each different cell of the columns that give a unit, a datum or a CRS, joined to its header."""
    table = reading.table
    for column, words in reading.unused.items():
        if not _DESCRIPTION.search(words):
            continue
        distinct = table.columns[column].drop_duplicates()
        if len(distinct) > _MOST_DESCRIPTIONS:
            continue
        cells = [cell for cell in cells_as_text(distinct) if cell.strip().lower() not in numbers.BLANKS]
        for cell in cells:
            origin = f"the column {table.headers[column]!r} says {cell[:60]!r}"
            yield _Statement(origin, f"{table.headers[column]}: {cell}", is_partial=len(cells) > 1)


def _is_about(subject: re.Pattern[str], statement: _Statement) -> bool:
    """Whether a statement is about a quantity, or about the units of all."""
    if _ABOUT_ELSE.search(statement.words):
        return False
    return bool(subject.search(statement.words) or re.match(r"(?:all |data )*(?:units?|values|uom)\b", statement.words))


def _other_unit(
    statement: _Statement, reading: _Reading, role: str, patterns: dict[str, re.Pattern[str]]
) -> str | None:
    standard = next(iter(patterns))
    stated = [unit for unit, pattern in patterns.items() if pattern.search(statement.words)]
    if not stated or standard in stated or not reading.is_unit_assumed(role):
        return None
    advice = remedy("Give {}, or ", "open_stations", units={role: stated[0]})
    return f"{reading.header(role)!r} is taken to be in {standard}. {advice}put the right unit in that header."


def _height_unit(statement: _Statement, reading: _Reading) -> str | None:
    role = reading.height_role
    if role is None or not _is_about(_ABOUT_HEIGHT, statement):
        return None
    return _other_unit(statement, reading, role, _LENGTH_UNITS)


def _gravity_unit(statement: _Statement, reading: _Reading) -> str | None:
    """Only for anomalies, since the size of absolute gravity shows its unit."""
    role = reading.observation
    if role is None or role == "gravity" or not _is_about(_ABOUT_GRAVITY, statement):
        return None
    return _other_unit(statement, reading, role, _GRAVITY_UNITS)


def _height_datum(statement: _Statement, reading: _Reading) -> str | None:
    role = reading.height_role
    has_both = {"height", "ellipsoidal_height"} <= set(reading.columns)
    if role is None or has_both or role in reading.options.columns:
        return None
    words = statement.words
    if not _ABOUT_HEIGHT.search(words) or _ABOUT_ELSE.search(words):
        return None
    is_ellipsoidal, is_above_sea = bool(_ELLIPSOIDAL.search(words)), bool(_SEA_LEVEL.search(words))
    if is_ellipsoidal == is_above_sea or is_ellipsoidal == (role == "ellipsoidal_height"):
        return None
    header = reading.header(role)
    other, surface = ("ellipsoidal_height", "sea level") if role == "height" else ("height", "the ellipsoid")
    return (
        f"{header!r} is taken as above {surface}. "
        + remedy("Give {}, ", "open_stations", columns={other: header})
        + remedy("or confirm it with {}.", "open_stations", columns={role: header})
    )


def _gravity_datum(statement: _Statement, reading: _Reading) -> str | None:
    match = _OLD_GRAVITY_DATUM.search(statement.words)
    is_place = re.search(r"\b(?:gfz|university|universitat|institut\w*|germany|telegrafenberg)\b", statement.words)
    if not match or is_place or _NEW_GRAVITY_DATUM.search(statement.words):
        return None
    if reading.observation is None or reading.options.gravity_offset:
        return None
    finding = f"the values are taken as they are. Gravity on that datum is about {POTSDAM_ERROR:g} mGal too large."
    if reading.observation != "gravity":
        return f"{finding} Give the observed gravity, or correct the anomalies."
    return finding + remedy(" Give {}.", "open_stations", gravity_offset=-POTSDAM_ERROR)


def _normal_gravity(statement: _Statement, reading: _Reading) -> str | None:
    if reading.observation in (None, "gravity"):
        return None
    finding = f"{reading.header(str(reading.observation))!r} is taken as it is."
    if statement.words == "refsysname wgs 84":  # ICGEM's key for the normal Earth
        return f"{finding} On GRS80 it would be 0.14 mGal lower. Give the gravity itself, or ask ICGEM for GRS80."
    match = _OLD_FORMULA.search(statement.words)
    if not match:
        return None
    if "67" in match.groups():
        advice = remedy(" Reduce it with {}, or give the observed gravity.", "reduce", standard="grs67")
        return advice and f"{finding} The formula of 1967 is about 0.85 mGal below that of GRS80.{advice}"
    return f"{finding} The formula of 1930 is up to 16 mGal above that of GRS80. Give the observed gravity."


def _missing_correction(statement: _Statement, reading: _Reading) -> str | None:
    if reading.observation is None or not _UNCORRECTED.search(statement.words):
        return None
    if re.search(r"tide (?:free|system)", statement.words):
        return None
    return f"{reading.header(reading.observation)!r} is taken as fully corrected. Apply that correction to it first."


def _direction(statement: _Statement, reading: _Reading) -> str | None:
    if "longitude" in reading.variables and reading.is_unit_assumed("longitude") and _WESTWARD.search(statement.words):
        if (reading.variables["longitude"].values < 0).any():
            return None
        advice = remedy("Give {}.", "open_stations", units={"longitude": "degrees_west"})
        return f"{reading.header('longitude')!r} is taken as positive to the east. {advice}"
    is_downward = _DOWNWARD.search(statement.words) and not _ABOUT_GRAVITY.search(statement.words)
    has_upward_height = "height" in reading.variables and "depth" not in reading.header("height").lower()
    if is_downward and has_upward_height and _ABOUT_HEIGHT.search(statement.words):
        return f"{reading.header('height')!r} is taken as positive upward. If it holds depths, turn their sign."
    return None


def _declared_dummy(statement: _Statement, reading: _Reading) -> str | None:
    match = _DECLARED_DUMMY.search(statement.text)
    if not match:
        return None
    dummy = float(match[1] or match[2])
    for role, variable in reading.variables.items():
        typed = implied_roles.typed_numbers(reading.table, reading.columns[role])
        count = np.count_nonzero((typed == dummy) & np.isfinite(variable.values))
        if count:
            return f"{count:,} such cells of {reading.header(role)!r} are taken as values. Leave them empty."
    return None


def _stated_crs(statement: _Statement) -> pyproj.CRS | None:
    """The CRS of an EPSG code, or else the geographic CRS of the one datum that is named."""
    code = re.search(r"\b(?:epsg|srid)(?: code)? (\d{4,5})\b", statement.words)
    joined = statement.words.replace(" ", "")
    datums = [number for datum, number in names.DATUMS.items() if datum in joined]
    if not code and (len(datums) != 1 or _ABOUT_ELSE.search(statement.words) or _ABOUT_HEIGHT.search(statement.words)):
        return None
    try:
        return pyproj.CRS.from_epsg(int(code[1]) if code else datums[0])
    except pyproj.exceptions.CRSError:
        return None


def _horizontal_crs(statement: _Statement, reading: _Reading) -> str | None:
    is_projected = "x" in reading.variables
    stated = _stated_crs(statement)
    if stated is None or (stated.is_vertical and not stated.is_compound):
        return None
    if reading.options.crs is None and is_projected:
        is_usable = stated.is_projected
        return remedy("x and y have no CRS. Give {}.", "open_stations", crs=stated.srs) if is_usable else None

    used = as_crs(reading.options.crs or "EPSG:4326")
    if not (is_projected and stated.is_projected):
        # A datum's name, or a CRS for other columns, says nothing of the projection.
        stated = stated.geodetic_crs or stated
        if _ellipsoids_agree(stated, used):
            return None
    elif _is_same_place(reading, stated, used):
        return None
    advice = f"Check {option('open_stations', 'crs')}."
    if reading.options.crs is None:
        advice = remedy("Give {}.", "open_stations", crs=":".join(stated.to_authority() or ()) or ANY)
    return f"the positions are taken to be in {crs_name(used)}. {advice}"


def _ellipsoids_agree(first: pyproj.CRS, second: pyproj.CRS) -> bool:
    """Modern datums share an ellipsoid, and lie within a few metres of each other."""
    if first.ellipsoid is None or second.ellipsoid is None:
        return True
    return abs(first.ellipsoid.semi_major_metre - second.ellipsoid.semi_major_metre) < _SAME_PLACE


def _is_same_place(reading: _Reading, first: pyproj.CRS, second: pyproj.CRS) -> bool:
    """Whether the middle of the survey has the same x and y in two projected CRSs."""
    x, y = reading.variables["x"].values, reading.variables["y"].values
    if not np.isfinite(x + y).any():
        return True
    middle = np.nanmedian(x), np.nanmedian(y)
    moved = pyproj.Transformer.from_crs(first, second, always_xy=True).transform(*middle)
    return bool(np.hypot(*np.subtract(moved, middle)) < _SAME_PLACE)


def _utm_zone(statement: _Statement, reading: _Reading) -> str | None:
    match = _UTM_ZONE.search(statement.words)
    if not match or "x" not in reading.variables or reading.options.crs is None:
        return None
    crs = as_crs(reading.options.crs)
    used = re.search(r"zone (\d+)([NS]?)", crs.name)
    if not used or not re.search("UTM|MGA", crs.name):
        return None
    # An S may also be the band of latitudes from 32° to 40° north, so only an N is held against the CRS.
    is_other_hemisphere = match[2] and used[2] == "S"
    if int(match[1]) == int(used[1]) and not is_other_hemisphere:
        return None
    return f"the positions are taken to be in {crs_name(crs)}. Check {option('open_stations', 'crs')}."


_STATEMENT_CHECKS = (
    _height_unit,
    _gravity_unit,
    _height_datum,
    _gravity_datum,
    _normal_gravity,
    _missing_correction,
    _direction,
    _declared_dummy,
    _horizontal_crs,
    _utm_zone,
)


# Columns of numbers


def _column_finding(reading: _Reading, column: int) -> str | None:
    """What a column would change, and how to use it. One that holds only zeros changes nothing."""
    words = reading.unused[column]
    if re.search(r"\b(?:err(?:or)?|acc(?:uracy)?|sd|std|sigma|code|flag|method|type|units?)\b|(?:acc|err)$", words):
        return None
    finding = _unused_height(reading, column) or _unused_correction(reading, column)
    if not finding or not implied_roles.holds_numbers(reading.table, column):
        return None
    return finding if np.nan_to_num(implied_roles.sampled_numbers(reading.table, column)).any() else None


def _unused_height(reading: _Reading, column: int) -> str | None:
    words, header = reading.unused[column], reading.table.headers[column]
    role = reading.height_role
    platform = reading.options.platform if isinstance(reading.options.platform, str) else None
    if reading.observation is None:
        return None
    if _DEPTH.search(words):
        if "water_depth" in reading.columns or platform in ("ground", "air"):
            return None
        advice = remedy(
            "If it is the depth of the sea under a ship, give {}. ", "open_stations", columns={"water_depth": header}
        )
        return f"{advice}If the meter was at that depth, its height must be the meter's own."
    if role is None:
        if platform == "ship" or not implied_roles.looks_like_height(header) or names.is_height_on_a_datum(header):
            return None
        return (
            "The stations have no height. "
            + remedy("If it is theirs, give {} or ", "open_stations", columns={"height": header})
            + remedy("{}.", "open_stations", columns={"ellipsoidal_height": header})
        )

    used = reading.header(role)
    if names.role_in(header) == role and role not in reading.options.columns and _differ(reading, column, role):
        return (
            f"It could be the {role} too, and differs from {used!r}. "
            + remedy("Give {}, or ", "open_stations", columns={role: header})
            + remedy("confirm the other with {}.", "open_stations", columns={role: used})
        )
    if _SENSOR_HEIGHT.search(words) and reading.observation == "gravity" and not _is_processed(reading):
        return (
            f"The gravity is taken to hold at the height in {used!r}. If it holds at the sensor, add this column to "
            "that height: each metre is 0.31 mGal."
        )
    if _CLEARANCE.search(words) and not _ALTITUDE.search(_as_words(used)) and role not in reading.options.columns:
        return (
            f"The meter is taken to be at the height in {used!r}. If that is the ground's, give the meter's own. "
            + remedy("Otherwise confirm it with {}.", "open_stations", columns={role: used})
        )
    if role == "height" and "ellipsoidal_height" not in reading.columns and used.strip()[0] == "h":
        return _geodetic_letters(reading, column)
    return None


def _differ(reading: _Reading, column: int, role: str) -> bool:
    """Whether a column of heights differs from the one in use by more than rounding."""
    lengths = [implied_roles.sampled_metres(reading.table, index) for index in (column, reading.columns[role])]
    return bool((np.abs(lengths[0] - lengths[1]) > 0.5).any())


def _geodetic_letters(reading: _Reading, column: int) -> str | None:
    """Beside H or N, h is the height above the ellipsoid."""
    used, header = reading.header("height"), reading.table.headers[column]
    if header_stem(used) != "h":
        return None
    if implied_roles.geodetic_pair(reading.table) == (reading.columns["height"], column):
        columns = {"ellipsoidal_height": used, "height": header}
    elif header_stem(header) == "n" and header.strip()[0] == "N" and "height" not in reading.options.columns:
        if not (np.abs(np.nan_to_num(implied_roles.sampled_numbers(reading.table, column))) < GEOID_RANGE).all():
            return None
        columns = {"ellipsoidal_height": used, "geoid_height": header}
    else:
        return None
    advice = remedy("If it is that here, give {}.", "open_stations", columns=columns)
    return f"{used!r} is taken as above sea level, though beside {header!r} it is usually above the ellipsoid. {advice}"


def _is_processed(reading: _Reading) -> bool:
    headers = reading.table.headers
    return any(names.is_reduced(header) or _PROCESSED.search(_as_words(header)) for header in headers)


def _unused_correction(reading: _Reading, column: int) -> str | None:
    """The corrections that a reduction makes for itself, such as the free-air one, are no concern."""
    words = reading.unused[column]
    is_correction = _CORRECTION.search(words) or _BARE_CORRECTION.fullmatch(words)
    if not is_correction or reading.observation != "gravity" or _is_processed(reading):
        return None
    return f"{reading.header('gravity')!r} is taken to have had this correction. If it has not, apply it first."


def _other_observations(reading: _Reading) -> Iterator[QualityIssue]:
    """Rows that have an anomaly, but not the observation."""
    table, role = reading.table, reading.observation
    if role is None or role in reading.options.columns:
        return
    is_missing = np.isnan(reading.variables[role].values)
    if not is_missing.any():
        return
    for column, header in enumerate(table.headers):
        other = names.role_in(header)
        if other not in names.OBSERVATIONS or other == role or column in reading.columns.values():
            continue
        rows = np.flatnonzero(is_missing & (np.abs(implied_roles.typed_numbers(table, column)) < 999))
        if rows.size:
            yield QualityIssue(
                f"{table.name}: {rows.size:,} records, such as {table.row_word} {table.lines[rows[0]]}, have a "
                f"{word_for(other)} but no {word_for(role)}, which is the observation. "
                + remedy("To use that throughout, give {}.", "open_stations", columns={other: header}),
                LABEL,
            )
            return
