"""GeoJSON (RFC 7946), with the member "crs" of its first edition.

It is not given to GDAL, which would fetch a CRS that a file links to.
"""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr.io.reading.tables.decoding import as_utf8
from gba_xr.io.reading.tables.described import DescribedTable, damaged, numbered_table, require_size
from gba_xr.io.reading.tables.points import Points, with_points

_START = re.compile(rb'(?:\xef\xbb\xbf)?[\s\x1e]*\{\s*"[^"\n]*"\s*:')
#: Longitude and latitude on WGS84, with heights above its ellipsoid.
_DEFAULT_CRS = "EPSG:4979"


def is_json(content: bytes) -> bool:
    return bool(_START.match(content[:1000]))


def read_geojson(content: bytes, name: str, encoding: str | None) -> DescribedTable:
    """A FeatureCollection, or one or more Features in a row."""
    try:
        documents = _documents(as_utf8(content, name, encoding).decode())
        if not all(document.get("type") in ("FeatureCollection", "Feature") for document in documents):
            raise InputError(f"{name} is JSON, but holds no features of GeoJSON. Export it as GeoJSON or CSV.")
        features = [feature for document in documents for feature in document.get("features", [document])]
        properties = [feature.get("properties") or {} for feature in features]
        headers = list(dict.fromkeys(header for row in properties for header in row))
        require_size(name, len(features), len(headers))
        columns = {header: _cells([row.get(header) for row in properties]) for header in headers}
        identifiers = [feature.get("id") for feature in features]
        if "id" not in columns and any(identifier is not None for identifier in identifiers):
            columns["id"] = _cells(identifiers)
        table = numbered_table(name, columns, len(features), "feature")
        points = _points([feature.get("geometry") for feature in features])
        crs = _stated_crs(documents[0].get("crs"))
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError, OverflowError) as error:
        raise damaged(name, "GeoJSON", error) from error
    return with_points(table, points, crs or _DEFAULT_CRS, is_z_nominal=crs is None)


def _documents(text: str) -> list[dict[str, Any]]:
    decoder = json.JSONDecoder()
    next_start = re.compile(r"[^\s\x1e]")
    documents = []
    end = 0
    while start := next_start.search(text, end):
        document, end = decoder.raw_decode(text, start.start())
        documents.append(document)
    return documents


def _cells(values: list[Any]) -> pd.Series:
    """Numbers or truth values if all are such, and otherwise text."""
    kinds = set(map(type, values))
    if kinds <= {int, float, type(None)} or kinds == {bool}:
        return pd.Series(values, dtype=None if kinds in ({int}, {bool}) else float)
    return pd.Series(["" if value is None else str(value) for value in values], dtype=object)


def _points(geometries: list[dict[str, Any] | None]) -> Points:
    coordinates = np.full((len(geometries), 3), np.nan)
    is_other_shape = np.zeros(len(geometries), bool)
    for row, geometry in enumerate(geometries):
        parts = geometry and (geometry.get("coordinates") or geometry.get("geometries"))
        if not geometry or not parts:
            continue
        if geometry["type"] == "Point" or (geometry["type"] == "MultiPoint" and len(parts) == 1):
            position = (parts if geometry["type"] == "Point" else parts[0])[:3]
            coordinates[row, : len(position)] = position
        else:
            is_other_shape[row] = True
    return Points(coordinates, is_other_shape)


def _stated_crs(member: dict[str, Any] | None) -> str | None:
    """The CRS's name, unless it is the default. A link is given as its address, which PROJ does not open."""
    if not member:
        return None
    properties = member["properties"]
    name = str(f"EPSG:{properties['code']}" if "code" in properties else properties.get("name") or properties["href"])
    return None if name.upper().endswith("CRS84") else name
