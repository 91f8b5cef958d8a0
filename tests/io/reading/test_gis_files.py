"""Stations from GeoDataFrames and from the files that GeoPandas writes."""

import json
import sqlite3
import sys
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from gba_xr import GravityWarning, InputError, open_readings, open_stations
from gba_xr.dataset.crs import stated_crs
from gba_xr.io.reading import limits

X = [500_000.0, 501_000.0, 502_500.0]
Y = [5_000_000.0, 5_001_000.0, 5_000_500.0]
HEIGHT = [300.0, 450.5, 600.0]
GRAVITY = [980_550.25, 980_520.5, 980_490.0]
FORMS = ["frame", "gpkg", "shp", "zip", "geojson", "parquet"]


def layer(z=None, crs=32633, **columns):
    columns = {"name": ["007", "Säntis", "C"], "height": HEIGHT, "gravity": GRAVITY} | columns
    present = {name: values for name, values in columns.items() if values is not None}
    return gpd.GeoDataFrame(present, geometry=gpd.points_from_xy(X, Y, z), crs=crs)


@pytest.fixture
def saved(tmp_path):
    def save(frame, form, **options):
        path = tmp_path / f"survey.{form}"
        if form == "frame":
            return frame
        if form == "parquet":
            frame.to_parquet(path, **options)
        elif form == "zip":
            frame.to_file(tmp_path / "inner.shp")
            with zipfile.ZipFile(path, "w") as archive:
                for part in tmp_path.glob("inner.*"):
                    archive.write(part, f"folder/{part.name}")
                archive.writestr("notes.txt", "Surveyed in May")
        else:
            frame.to_file(path, **options)
        return path

    return save


@pytest.mark.parametrize("form", FORMS)
def test_points_come_with_their_crs_units_and_nulls(saved, form):
    frame = layer(height=None, elev_ft=[1000.0, None, 2000.0], visits=pd.array([1, None, 3], "Int64"))
    stations = open_stations(saved(frame, form))
    assert stated_crs(stations).to_epsg() == 32633
    assert_allclose([stations.x, stations.y, stations.gravity], [X, Y, GRAVITY], rtol=1e-14)
    assert_allclose(stations.height, [304.8, np.nan, 609.6])
    assert_allclose(stations.visits, [1, np.nan, 3])
    assert list(stations["name"].values) == ["007", "Säntis", "C"]


@pytest.mark.parametrize("form", FORMS)
def test_degrees_and_dummies(saved, form):
    frame = layer(gravity=[GRAVITY[0], -9999, GRAVITY[2]]).to_crs(4326)
    with pytest.warns(GravityWarning, match="-9999 cannot be a gravity"):
        stations = open_stations(saved(frame, form))
    assert_allclose([stations.longitude, stations.latitude], [frame.geometry.x, frame.geometry.y], rtol=1e-14)
    assert np.isnan(stations.gravity[1])


@pytest.mark.parametrize("options", [{"geometry_encoding": "geoarrow"}, {"write_covering_bbox": True}])
def test_other_forms_of_geoparquet(saved, options):
    stations = open_stations(saved(layer(), "parquet", **options))
    assert_allclose([stations.x, stations.y], [X, Y])
    assert "bbox" not in stations


def test_well_known_binary_of_every_flavour(tmp_path):
    point = shapely.set_srid(shapely.Point(15, 45, 300), 4326)
    shapes = [
        shapely.to_wkb(point, byte_order=0, flavor="iso"),
        shapely.to_wkb(point, include_srid=True),
        shapely.to_wkb(shapely.MultiPoint([point])),
        shapely.to_wkb(shapely.from_wkt("POINT M (15 45 7)"), flavor="iso"),
        shapely.to_wkb(shapely.Point()),
        None,
    ]
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB"}}}
    pq.write_table(pa.table({"shape": shapes}, metadata={"geo": json.dumps(geo)}), tmp_path / "a.parquet")
    stations = open_stations(tmp_path / "a.parquet", columns={"height": "geometry_z"})
    assert_allclose(stations.latitude, [45, 45, 45, 45, np.nan, np.nan])
    assert_allclose(stations.height, [300, 300, 300, np.nan, np.nan, np.nan])


def test_plain_parquet_with_a_unit_in_its_schema(tmp_path):
    table = pa.table({"lon": [15.0], "lat": [45.0], "height": [1000], "day": [pd.Timestamp("2024-05-01 12:00+02:00")]})
    schema = table.schema.set(2, pa.field("height", pa.int64(), metadata={"units": "ft"}))
    pq.write_table(table.cast(schema), tmp_path / "a.parquet")
    stations = open_stations(tmp_path / "a.parquet")
    assert_allclose(stations.height, [304.8])
    assert stations.day.values[0] == np.datetime64("2024-05-01T10:00")


def test_z_is_the_height_that_the_crs_says(saved):
    compound = open_stations(saved(layer(z=[1000, 2000, 3000], crs="EPSG:32633+8228", height=None), "gpkg"))
    assert_allclose(compound.height, [304.8, 609.6, 914.4])
    in_3d = open_stations(layer(z=HEIGHT, height=None).to_crs(4326).set_crs(4979, allow_override=True))
    assert_allclose(in_3d.ellipsoidal_height, HEIGHT)


@pytest.mark.parametrize(("form", "role"), [("shp", "height"), ("geojson", "ellipsoidal_height")])
def test_z_of_an_unstated_kind_is_an_assumption(saved, form, role):
    path = saved(layer(z=HEIGHT, height=None).to_crs(4326), form)
    with pytest.warns(GravityWarning, match="Z is taken as the height above"):
        assert_allclose(open_stations(path)[role], HEIGHT)
    for choice in ("height", "ellipsoidal_height"):
        assert_allclose(open_stations(path, columns={choice: "geometry_z"})[choice], HEIGHT)


def test_z_beside_a_column_of_heights():
    assert "height" not in open_stations(layer(z=[0, 0, 0], height=None))
    assert_allclose(open_stations(layer(z=np.add(HEIGHT, 45))).height, HEIGHT)
    in_feet = layer(z=HEIGHT, height=np.divide(HEIGHT, 0.3048))
    with pytest.warns(GravityWarning, match="seems to be in feet"):
        open_stations(in_feet)
    assert_allclose(open_stations(in_feet, units={"height": "ft"}).height, HEIGHT)
    # The CRS's feet are those of Z, and not of the column.
    assert_allclose(open_stations(layer(z=np.divide(HEIGHT, 0.3048), crs="EPSG:32633+8228")).height, HEIGHT)


def test_several_layers(saved):
    path = saved(layer(), "gpkg", layer="1998")
    layer().set_geometry(layer().buffer(10)).to_file(path, layer="outline")
    assert_allclose(open_stations(path).height, HEIGHT)
    layer(height=[1.0, 2.0, 3.0]).to_file(path, layer="later")
    with pytest.raises(InputError, match=r"layers '1998', 'later'.*sheet='1998'"):
        open_stations(path)
    assert_allclose(open_stations(path, sheet="later").height, [1, 2, 3])
    with pytest.raises(InputError, match="polygons"):
        open_stations(path, sheet="outline")
    with pytest.raises(InputError, match="no layer 'other'"):
        open_stations(path, sheet="other")


@pytest.mark.parametrize("form", ["frame", "gpkg", "geojson", "parquet"])
def test_geometry_that_is_empty_or_no_point(saved, form):
    frame = layer()
    frame.geometry = [shapely.MultiPoint([(X[0], Y[0])]), None, shapely.Point()]
    assert_allclose(open_stations(saved(frame, form)).x, [X[0], np.nan, np.nan])
    frame.geometry = [frame.geometry[0], shapely.LineString(zip(X, Y, strict=True)), None]
    with pytest.raises(InputError, match=r"1 features, such as .* are lines"):
        open_stations(saved(frame, form))
    assert_allclose(open_stations(saved(frame.assign(x=X, y=Y), form)).x, X)


def test_columns_that_disagree_with_the_geometry(saved):
    path = saved(layer(easting=np.add(X, [0, 250, 0]), northing=Y), "gpkg")
    with pytest.warns(GravityWarning, match=r"disagree with the geometry, by up to 250 m, at 1 stations.*feature 2"):
        assert_allclose(open_stations(path).x, X)
    assert_allclose(open_stations(path, columns={"x": "geometry_x", "y": "geometry_y"}).x, X)
    by_columns = open_stations(path, columns={"x": "easting", "y": "northing"})
    assert (by_columns.x[1], stated_crs(by_columns).to_epsg()) == (X[1] + 250, 32633)


def test_degrees_beside_a_projected_geometry(saved):
    degrees = layer().to_crs(4326).geometry
    frame = layer(lon=degrees.x.round(4), lat=degrees.y.round(4))
    assert_allclose(open_stations(saved(frame, "gpkg")).x, X)
    assert_allclose(open_stations(frame).latitude, frame.lat)  # as those of any DataFrame
    with pytest.warns(GravityWarning, match="'lon' and 'lat' disagree"):
        assert_allclose(open_stations(frame.set_crs(32632, allow_override=True)).x, X)


def test_a_crs_that_conflicts_with_the_files(saved):
    path = saved(layer(), "gpkg")
    assert stated_crs(open_stations(path, crs="EPSG:32633")).to_epsg() == 32633
    with pytest.warns(GravityWarning, match=r"states the CRS WGS 84 / UTM zone 33N.*not reprojected"):
        assert stated_crs(open_stations(path, crs=32632)).to_epsg() == 32632
    with pytest.warns(GravityWarning, match="does not reproject"):
        assert stated_crs(open_stations(path, crs=4326)).to_epsg() == 32633
    with pytest.warns(GravityWarning, match="does not reproject"):
        assert_allclose(open_stations(layer().to_crs(4326), crs=32633).longitude[0], 15)
    assert_allclose(open_stations(layer(x=X, y=Y).to_crs(4326), crs=32633).x, X)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("form", FORMS)
def test_projected_points_without_a_crs(saved, form):
    source = saved(layer(crs=None), form)
    with pytest.raises(InputError, match="crs="):
        open_stations(source)
    assert_allclose(open_stations(source, crs=32633).x, X)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
def test_names_that_a_shapefile_has_cut(saved):
    path = saved(layer(height=None, gravity=None, elevation_ft=HEIGHT, free_air_anomaly=[1.0, 2.0, 3.0]), "shp")
    with pytest.warns(GravityWarning, match="may have lost its end") as caught:
        open_stations(path)
    assert len(caught) == 2
    stations = open_stations(path, units={"height": "ft", "free_air_anomaly": "mGal"})
    assert_allclose([stations.height / 0.3048, stations.free_air_anomaly], [HEIGHT, [1, 2, 3]])


def test_the_encoding_of_a_shapefile(saved):
    path = saved(layer(name=["Łódź", "B", "C"]), "shp", encoding="cp1250")
    assert open_stations(path)["name"][0] == "Łódź"
    path.with_suffix(".cpg").write_text("UTF-8")
    with pytest.raises(InputError, match="encoding="):
        open_stations(path)
    assert open_stations(path, encoding="cp1250")["name"][0] == "Łódź"


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.98])
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "shx", "dbf", "geojson", "parquet"])
def test_a_cut_or_empty_file(saved, suffix, share):
    path = saved(layer(), "shp" if suffix in ("shx", "dbf") else suffix)
    part = path.with_suffix(f".{suffix}")
    part.write_bytes(part.read_bytes()[: int(share * part.stat().st_size)])
    with pytest.raises(InputError, match="cut short"):
        open_stations(path)


@pytest.mark.parametrize("form", ["gpkg", "shp", "geojson", "parquet"])
def test_a_layer_with_no_features_or_too_many(saved, form, monkeypatch):
    with pytest.raises(InputError, match=r"has no (feature|row)s"):
        open_stations(saved(layer().iloc[:0], form))
    path = saved(layer(), form)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "COLUMNS", 2)
        with pytest.raises(InputError, match="the limit is 2"):
            open_stations(path)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 50)
    with pytest.raises(InputError, match="which is the limit"):
        open_stations(path)


def test_a_small_parquet_file_with_too_many_rows(tmp_path, monkeypatch):
    pd.DataFrame({"lon": np.zeros(100_000), "lat": 0.0}).to_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    with pytest.raises(InputError, match="which is the limit"):
        open_stations(tmp_path / "a.parquet")


@pytest.mark.parametrize(("form", "library"), [("gpkg", "pyogrio"), ("shp", "pyogrio"), ("parquet", "pyarrow")])
def test_without_the_extra(saved, monkeypatch, form, library):
    path = saved(layer(), form)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"pip install \"gba-xr\[gis\]\""):
        open_stations(path)


def test_no_file_makes_a_request(saved, tmp_path, mirror):
    linked = json.loads(layer().to_json()) | {"crs": {"type": "link", "properties": {"href": f"{mirror.url}/crs"}}}
    (tmp_path / "linked.geojson").write_text(json.dumps(linked))
    with pytest.warns(GravityWarning, match="does not know"):
        assert_allclose(open_stations(tmp_path / "linked.geojson", crs=32633).x, X)

    virtual = f"<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>{mirror.url}/a.geojson</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    for path in (saved(layer(), "shp"), tmp_path / "virtual.gpkg", tmp_path / "virtual.geojson"):
        path.write_text(virtual)
        with pytest.raises(InputError, match="cannot be read as"):
            open_stations(path)

    path = saved(layer(), "gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE gpkg_spatial_ref_sys SET organization = 'x', definition = ?", [f"{mirror.url}/crs"])
    with pytest.warns(RuntimeWarning, match="Unable to parse"):
        assert_allclose(open_stations(path, crs=32633).x, X)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        sql = f"CREATE VIRTUAL TABLE remote USING VirtualOGR('{mirror.url}/a.geojson')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'remote', 'remote', 0, ?)", [sql])
    with pytest.raises(InputError, match="outside the file"):
        open_stations(path)
    assert not mirror.requests


def test_positions_of_readings_from_a_layer(saved):
    book = pd.DataFrame({"station": ["007", "C"], "time": ["2024-05-01 10:00", "2024-05-01 11:00"], "reading": [5, 6]})
    readings = open_readings(book, positions=saved(layer(), "gpkg"))
    assert_allclose(readings.longitude[0], 15)
    assert_allclose(readings.height, HEIGHT[::2])


def test_the_command_reads_a_layer_and_writes_one(saved, gba):
    path = saved(layer(), "gpkg", layer="a")
    layer().to_file(path, layer="b")
    status, _, errors = gba("reduce", path, "-o", "out.parquet")
    assert status and "--sheet a" in errors
    assert gba("reduce", path, "--sheet", "a", "--geoid", "45", "-o", "out.parquet")[0] == 0
    expected = open_stations(pd.DataFrame({"x": X, "y": Y, "height": HEIGHT, "gravity": GRAVITY}), crs=32633)
    assert_array_equal(gpd.read_parquet("out.parquet").free_air_anomaly, expected.gba.free_air_anomaly())


@pytest.mark.parametrize("form", [*FORMS, "csv"])
def test_every_variable_can_be_edited_and_the_source_stays_as_it_was(saved, tmp_path, form):
    frame = layer(slope=[0.5, 1.5, 2.5], visits=[1, 2, 3])
    source = tmp_path / "survey.csv" if form == "csv" else saved(frame, form)
    if form == "csv":
        frame.drop(columns="geometry").assign(x=X, y=Y).to_csv(source, index=False)
    stations = open_stations(source, crs=32633)
    for name in ("x", "height", "gravity", "slope", "visits"):
        stations[name][0] = 7
        assert stations[name][0] == 7
    stations["name"][0] = "new"
    assert frame.equals(layer(slope=[0.5, 1.5, 2.5], visits=[1, 2, 3]))
