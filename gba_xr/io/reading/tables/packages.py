"""Find the files that make up a GIS layer or an ASEG-GDF2 survey, beside a path or in an archive, and read them."""

import os
from collections.abc import Collection

from gba_xr._errors import InputError
from gba_xr._input_files import note_read
from gba_xr._quality import warn
from gba_xr._remedy import option
from gba_xr.io.format import has_pending_edits
from gba_xr.io.reading import limits, unpacking
from gba_xr.io.reading.tables import arrow, aseg_gdf2, geojson, gis_layers
from gba_xr.io.reading.tables.described import DescribedTable, damaged

_SINGLE_FILES = {
    ".gpkg": "a GeoPackage",
    ".geojson": "GeoJSON",
    ".parquet": "Parquet",
    ".geoparquet": "Parquet",
}
#: In an archive, a table with one of these suffixes comes before a GIS layer, which is often a copy of it.
_PLAIN_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".xyz", ".nc", ".mgd77", ".a77", ".m77t")


def warn_of_idle(name: str, **options: object) -> None:
    """Warn of options for another format. They are no error, since a script may give them for all its files."""
    for argument, value in options.items():
        if value is not None:
            named = {
                "sheet": option("open_stations", "sheet"),
                "encoding": option("open_stations", "encoding"),
                "decimal": option("open_stations", "decimal"),
            }
            warn(f"{named[argument]} has no effect on {name}. Check that this is the file you meant, or leave it out.")


def _suffix(file_name: str) -> str:
    return os.path.splitext(file_name)[1].lower()


def _parts(member: str, file_names: Collection[str], suffixes: tuple[str, ...]) -> dict[str, str]:
    """By suffix, the files that have the same stem as one of them. One in the same letter case wins."""
    stem = os.path.splitext(member)[0]
    alike = [name for name in file_names if os.path.splitext(name)[0].lower() == stem.lower()]
    alike.sort(key=lambda name: name.startswith(stem))
    return {_suffix(name): name for name in alike if _suffix(name) in suffixes}


def _beside(path: str, member: str, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    """The side files in the folder of `path`. They count as inputs."""
    folder = os.path.dirname(path)
    parts = {}
    for suffix, file_name in _parts(member, os.listdir(folder), suffixes).items():
        part = os.path.join(folder, file_name)
        if os.path.isfile(part):
            note_read(part)
            parts[suffix] = next(iter(unpacking.unpack(part).values()), b"")
            if sum(map(len, parts.values())) > limits.UNPACKED_BYTES:
                raise limits.too_large(path)
    return parts


def read_package(
    path: str, files: dict[str, bytes], name: str, encoding: str | None, choice: str | int | None
) -> DescribedTable | None:
    """The table of a format that describes itself, or None for any other. `files` are what `path` unpacks to."""
    if len(files) == 1:
        member = next(iter(files))
    else:
        layers = [file for file in files if _suffix(file) in (".shp", ".dfn", *_SINGLE_FILES)]
        has_plain_table = any(_suffix(file) in _PLAIN_TABLES for file in files)
        if not layers or (has_plain_table and choice is None):
            return None
        member = layers[0]
        if len(layers) > 1 or has_plain_table:
            stems = [os.path.splitext(layer)[0] for layer in layers]
            if has_plain_table and choice not in (*layers, *stems):
                return None
            labels = stems if len(set(stems)) == len(stems) and choice not in layers else layers
            member = layers[labels.index(gis_layers.choose_layer(labels, labels, choice, name))]
            name, choice = f"{name}, {member}", None

    def parts(suffixes: tuple[str, ...]) -> dict[str, bytes]:
        packed = {suffix: files[file] for suffix, file in _parts(member, files, suffixes).items()}
        others = tuple(suffix for suffix in suffixes if suffix not in packed)
        return packed | (_beside(path, member, others) if len(files) == 1 else {})

    content = files[member]
    suffix = _suffix(member)
    if content.startswith(gis_layers.SQLITE_MAGIC):
        if has_pending_edits(path):
            raise InputError(
                f"{name} has edits that are still in {name}-wal. Close it in the program that has it open."
            )
        warn_of_idle(name, encoding=encoding)
        return gis_layers.read_geopackage(content, name, choice)
    if arrow.starts_as_parquet(content):
        warn_of_idle(name, sheet=choice, encoding=encoding)
        return arrow.read_parquet(content, name)
    if geojson.is_json(content):
        warn_of_idle(name, sheet=choice)
        return geojson.read_geojson(content, name, encoding)
    if suffix in (".shp", ".shx", ".dbf"):
        warn_of_idle(name, sheet=None if choice == os.path.splitext(member)[0] else choice)
        return gis_layers.read_shapefile(parts(gis_layers.SHAPEFILE_PARTS), name, encoding)
    if suffix in (".dfn", ".dat", ".des", ".met"):
        definition = parts((".dfn",)).get(".dfn")
        if definition is not None and aseg_gdf2.is_definition(definition):
            return aseg_gdf2.read_aseg_gdf2(parts(aseg_gdf2.PARTS), name, encoding, choice)
        if definition is not None and (suffix == ".dfn" or not definition.strip()):
            raise damaged(name, "ASEG-GDF2", "its .dfn has no line that starts with DEFN")
    if suffix in _SINGLE_FILES:
        raise damaged(
            name, _SINGLE_FILES[suffix], "it does not begin as such a file does" if content else "it is empty"
        )
    return None
