"""Each grid format against its own description. The synthetic grid is the same in all of them."""

import gzip
import struct
import zipfile
import zlib

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio.shutil
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_dataset, open_grid
from gba_xr.dataset.position import find_position
from gba_xr.io.reading import limits
from tests.support.scenes import quietly, warned

#: From the south-west.
TRUTH = np.array([[11.0, 12, 13, 14], [21, 22, 23, 24], [31, 32, 33, 34]])
X = 500_000 + 1000.0 * np.arange(4)
Y = 5_000_000 + 1000.0 * np.arange(3)


@pytest.fixture
def files(cases):
    return cases / "grids"


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_is(grid, values=TRUTH, x=X, y=Y):
    grid = grid.sortby(list(grid.dims))
    position = find_position(grid)
    assert_allclose(grid, values, rtol=1e-7)
    assert_allclose(position.x, x, rtol=1e-9)
    assert_allclose(position.y, y, rtol=1e-9)


@pytest.mark.parametrize("name", ["scaled.gxf", "topdown.gxf", "gmt_old.grd", "upper", "upper.ERS", "montaj.grd"])
def test_the_true_grid_with_no_warning(files, name):
    assert_is(open_grid(files / name, crs=32633))


@pytest.mark.parametrize(("name", "code"), [("utm.gri", 23032), ("montaj.grd", 32633), ("upper", 32633)])
def test_a_files_own_crs_is_used_and_a_conflict_is_stated(files, name, code):
    assert open_grid(files / name).rio.crs.to_epsg() == code
    assert_is(open_grid(files / name, crs=code))
    with pytest.warns(GravityWarning, match=r"says that its CRS is .* moves the grid by [\d,]+ km.* leave out crs="):
        assert open_grid(files / name, crs=32635).rio.crs.to_epsg() == 32635


@pytest.mark.parametrize(
    "name", ["scaled.gxf", "nodes.zmap", "utm.gri", "montaj.grd", "gmt_old.grd", "attraction.gdf", "upper.ERS", "upper"]
)
def test_a_cut_or_empty_file_is_an_error(files, tmp_path, name):
    for other in ("upper", "upper.ERS"):
        written(tmp_path / other, (files / other).read_bytes())
    content = (files / name).read_bytes()
    for length in {0, 1, 30, *range(50, len(content) - 20, len(content) // 9), len(content) - 20}:
        with pytest.raises(InputError, match=r"empty|cut short|cannot be read|does not start as"):
            quietly(open_grid, written(tmp_path / name, content[:length]), crs=32633).load()


@pytest.mark.parametrize("name", ["scaled.gxf", "nodes.zmap", "utm.gri", "montaj.grd", "gmt_old.grd", "attraction.gdf"])
def test_the_limit_on_cells_holds(files, monkeypatch, name):
    monkeypatch.setattr(limits, "LOADED_CELLS", 8)
    with pytest.raises(InputError, match="the limit is 8"):
        open_grid(files / name, crs=32633)


def test_files_in_archives(files, tmp_path):
    with zipfile.ZipFile(tmp_path / "montaj.zip", "w") as archive:
        for name in ("montaj.grd", "montaj.grd.xml"):
            archive.write(files / name, name)
    assert_is(open_grid(tmp_path / "montaj.zip"))
    assert_is(open_grid(written(tmp_path / "a.gxf.gz", gzip.compress((files / "scaled.gxf").read_bytes())), crs=32633))


def gxf(body, **keywords):
    header = {"POINTS": 4, "ROWS": 3, "PTSEPARATION": 1000, "RWSEPARATION": 1000, "XORIGIN": X[0], "YORIGIN": Y[0]}
    lines = [f"#{key}\n{value}\n" for key, value in (header | keywords).items()]
    return "A comment\n" + "\n".join(lines) + f"#GRID\n{body}\n"


PLAIN = "11 12 13 14\n21 22 23 24\n31 32 33 34"


@pytest.mark.parametrize(
    ("sense", "body"),
    [
        (1, PLAIN),
        (-1, "11 21 31\n12 22 32\n13 23 33\n14 24 34"),
        (2, "31 21 11\n32 22 12\n33 23 13\n34 24 14"),
        (-2, "31 32 33 34\n21 22 23 24\n11 12 13 14"),
        (3, "34 33 32 31\n24 23 22 21\n14 13 12 11"),
        (-3, "34 24 14\n33 23 13\n32 22 12\n31 21 11"),
        (4, "14 24 34\n13 23 33\n12 22 32\n11 21 31"),
        (-4, "14 13 12 11\n24 23 22 21\n34 33 32 31"),
    ],
)
def test_gxf_senses(tmp_path, sense, body):
    rows = body.count("\n") + 1
    steps = {"PTSEPARATION": 1000, "RWSEPARATION": 500} if rows == 3 else {"PTSEPARATION": 500, "RWSEPARATION": 1000}
    text = gxf(body, SENSE=sense, ROWS=rows, POINTS=12 // rows, **steps).replace("\n", "\r\n")
    assert_is(open_grid(written(tmp_path / "a.txt", text), crs=32633), y=Y[0] + np.array([0, 500, 1000]))


def test_gxf_compression(tmp_path):
    # "%%" is 0, "%(" is 3, "&%" is 90 and "&&" is 91.
    text = gxf('""%(&%!!\n$ a comment\n%%%(\n&&&&\n""%)\n!!', GTYPE=2, TRANSFORM='0.5, -10, "ft"')
    grid = open_grid(written(tmp_path / "a.gxf", text), crs=32633)
    assert_is(grid, [[35, 35, 35, np.nan], [-10, -8.5, 35.5, 35.5], [np.nan] * 4])
    assert grid.units == "ft"
    with pytest.raises(InputError, match=r"has 65,609,999 values.*Correct the header"):
        open_grid(written(tmp_path / "a.gxf", gxf('""""~~~~%%%%', GTYPE=4)), crs=32633)


@pytest.mark.parametrize(("dummy", "stored"), [("-1e32", "-1.0E+32"), ("*", "*"), ("-99", "-99.0")])
def test_a_gxf_dummy_is_a_stored_number(tmp_path, dummy, stored):
    text = gxf(PLAIN.replace("22", stored), DUMMY=dummy, TRANSFORM="2 1")
    assert_is(open_grid(written(tmp_path / "a.gxf", text), crs=32633), np.where(TRUTH == 22, np.nan, 2 * TRUTH + 1))


WGS84_LINE = '"WGS 84",6378137,0.0818191908426215,0'


@pytest.mark.parametrize(
    ("projection", "keywords", "expected"),
    [
        (f'"WGS 84 / UTM zone 33N"\n{WGS84_LINE}\n"Transverse Mercator",0,15,0.9996,\\\n500000,0', {}, 32633),
        (f'"WGS 84 / UTM zone 33N"\n{WGS84_LINE}\n"Transverse Mercator",0,9,0.9996,500000,0', {}, 32632),
        ('"WGS 84 / UTM zone 33N"', {}, 32633),
        (
            '"NAD83 / *Mine"\n"GRS 1980",6378137,0.08181919104,0\n"*Albers Conic",29.5,45.5,23,-96,0,0',
            {},
            5070,
        ),
        (
            '"*Mine / *Mine"\n"*Mine",6378388,0.08199188998,0\n"Lambert Conic Conformal (2SP)",35,65,2,10,0,0',
            {"MAP_DATUM_TRANSFORM": '"*Mine",-87,-98,-121,0,0,0,0'},
            "+proj=lcc +lat_1=35 +lat_2=65 +lat_0=2 +lon_0=10 +ellps=intl +towgs84=-87,-98,-121",
        ),
    ],
)
def test_gxf_projections(tmp_path, projection, keywords, expected):
    in_km = {"XORIGIN": 500, "YORIGIN": 5000, "PTSEPARATION": 1, "RWSEPARATION": 1, "UNIT_LENGTH": "km,1000"}
    grid = open_grid(written(tmp_path / "a.gxf", gxf(PLAIN, MAP_PROJECTION=projection, **in_km, **keywords)))
    assert_is(grid)
    places = [
        pyproj.Transformer.from_crs(crs, 4326).transform(X[0], Y[0]) for crs in (find_position(grid).crs, expected)
    ]
    assert_allclose(*places, atol=1e-6)


def test_other_gxf_keywords(tmp_path):
    def opened(**keywords):
        return open_grid(written(tmp_path / "a.gxf", gxf(PLAIN, **keywords)), crs=32633)

    assert_is(opened(XORIGIN=500, YORIGIN=5000, PTSEPARATION=1, RWSEPARATION=1, UNIT_LENGTH="km, 1000"))
    assert opened(SURVEYOR="Ann", ROTATION=0).source_header == "SURVEYOR: Ann"
    with pytest.warns(GravityWarning, match="FLIGHT_HEIGHT = '300', which is not used"):
        opened(FLIGHT_HEIGHT=300)
    with pytest.raises(InputError, match="rotated"):
        opened(ROTATION=30)
    with pytest.raises(InputError, match="#SENSE 5"):
        opened(SENSE=5)


@pytest.mark.parametrize("name", ["nodes.zmap", "zmap.dat"])
def test_zmap_limits_are_nodes_and_that_is_stated(files, name):
    grid, messages = warned(open_grid, files / name, crs=32633)
    assert_is(grid)
    assert len(messages) == 1 and "taken as the outer nodes" in messages[0]


def test_zmap_from_gdal_has_its_limits_at_edges(files, tmp_path):
    rasterio.shutil.copy(files / "upper.ERS", tmp_path / "a.dat", driver="ZMap")
    assert_is(open_grid(tmp_path / "a.dat", crs=32633))
    written(tmp_path / "a.dat.aux.xml", f"<PAMDataset><SRS>{pyproj.CRS(32633).to_wkt()}</SRS></PAMDataset>")
    assert open_grid(tmp_path / "a.dat").rio.crs.to_epsg() == 32633


def test_zmap_fields_that_touch_with_implied_decimals(tmp_path):
    columns = ["".join(f"{-100 * value:5.0f}" for value in column) for column in TRUTH[::-1].T]
    header = (
        "! Z units: feet\n@a HEADER, GRID, 3\n5, -2200, , 2, 1\n3, 4, 500000, 503000, 5000000, 5002000\n0, 0, 0\n@\n"
    )
    grid, messages = warned(open_grid, written(tmp_path / "a", header + "\n".join(columns)), crs=32633)
    assert_is(grid, np.where(TRUTH == 22, np.nan, -TRUTH))
    assert grid.units == "feet" and "2 decimals" in messages[0]


def test_gravsoft_steps_that_were_rounded(files, tmp_path):
    assert open_grid(files / "tcgrid.gri").shape == (361, 7)
    # 5 degrees of 3 seconds: the printed step gives two rows too many.
    grid = open_grid(written(tmp_path / "dtm", "40 45 6 6.001667 0.000833 0.000833\n" + "1 2 3\n" * 6001))
    assert_allclose(grid.latitude, 45 - np.arange(6001) / 1200)


def test_gravsoft_with_further_grids(tmp_path):
    first = "40 42 6 9 1 1\n31 32 33 34\n21 22 23 24\n11 12 13 14\n"
    with pytest.warns(GravityWarning, match="further grids"):
        grid = open_grid(written(tmp_path / "dtm", first + "40 42 6 9 2 3\n1 2\n3 4\n"))
    assert_is(grid, x=[6, 7, 8, 9], y=[40, 41, 42])
    with pytest.raises(InputError, match="has 18 values"):
        open_grid(written(tmp_path / "dtm.gri", first + "100 102 100 102 1 1"))


def test_a_gravsoft_label_has_no_hemisphere(files):
    assert open_grid(files / "utm.gri", crs=32732).rio.crs.to_epsg() == 32732


def test_what_gdals_drivers_pass_over(files, tmp_path):
    rasterio.shutil.copy(files / "upper.ERS", tmp_path / "a.bil", driver="ENVI")
    assert_is(open_grid(tmp_path / "a.bil"))
    with pytest.raises(InputError, match="cut short"):
        open_grid(written(tmp_path / "a.bil", (tmp_path / "a.bil").read_bytes()[:-8]))

    rasterio.shutil.copy(files / "upper.ERS", tmp_path / "b.asc", driver="AAIGrid")
    written(tmp_path / "b.prj", "Projection UTM\nZone 33\nDatum WGS84\nZunits FEET\nUnits METERS\nParameters\n")
    assert open_grid(tmp_path / "b.asc").units == "FEET"

    with zipfile.ZipFile(tmp_path / "c.zip", "w") as archive:
        archive.write(files / "scaled.gxf", "c.gxf")
    with pytest.warns(GravityWarning, match="GXF driver"):
        open_grid(f"/vsizip/{tmp_path}/c.zip/c.gxf", crs=32633)


def test_the_new_mexico_dem(data):
    with pytest.warns(GravityWarning, match="further grids"):
        dem = open_grid(data / "new-mexico/nmdtm")
    assert dem.shape == (420, 360) and dem[0, 0] == 2290


def geosoft(stored, sign_flag, ordering=1, compressed=False, steps=(1000, 1000), base=0, factor=1):
    size = stored.itemsize + 1024 * compressed
    header = struct.pack("<5i7d", size, sign_flag, *stored.shape[::-1], ordering, *steps, X[0], Y[0], 0, base, factor)
    if not compressed:
        return header.ljust(512, b"\0") + stored.tobytes() + bytes(100)
    blocks = [bytes(16) + zlib.compress(part) for part in (stored[:2].tobytes(), stored[2:].tobytes() + bytes(10**6))]
    table = struct.pack("<4i2q2i", 0, 2, 2, 2, 552, 552 + len(blocks[0]), *map(len, blocks))
    return header.ljust(512, b"\0") + table + b"".join(blocks)


@pytest.mark.parametrize("compressed", [False, True])
def test_geosoft_by_columns_scaled_and_padded(tmp_path, compressed):
    stored = np.where(TRUTH == 22, -32767, (TRUTH - 20) * 10).T.astype("<i2")
    content = geosoft(stored, 1, -1, compressed, steps=(500, 1000), base=20, factor=10)
    grid = open_grid(written(tmp_path / "a.grd", content), crs=32633)
    assert_is(grid, np.where(TRUTH == 22, np.nan, TRUTH), y=Y[0] + np.array([0, 500, 1000]))


def test_the_xml_of_a_geosoft_grid(tmp_path):
    path = written(tmp_path / "A.GRD", geosoft(TRUTH.astype("<f4"), 2))
    written(
        tmp_path / "A.GRD.XML",
        '<m><geosoft xmlns="http://www.geosoft.com/schema/geo"><dataset>'
        '<lineage><projection wellknown_epsg="32601"/></lineage><unitofmeasurement>um/s2</unitofmeasurement>'
        '<georeference><projection type="PROJECTED" name="GDA94 / MGA zone 55"><units name="ft" unit_scale="0.3048"/>'
        "</projection></georeference></dataset></geosoft></m>",
    )
    grid = open_grid(path)
    assert_is(grid, x=X * 0.3048, y=Y * 0.3048)
    assert (grid.rio.crs.to_epsg(), grid.units) == (28355, "um/s2")
    written(tmp_path / "A.GRD.XML", "<m><geos")
    with pytest.warns(GravityWarning, match="A.GRD.XML cannot be read"):
        assert_is(open_grid(path, crs=32633))


def test_er_mapper_entries(files, tmp_path):
    def opened(*changes, **options):
        header = (files / "upper.ERS").read_text()
        for old, new in changes:
            header = header.replace(old, new)
        written(tmp_path / "a", (files / "upper").read_bytes())
        return open_grid(written(tmp_path / "a.ers", header), **options)

    band = 'NrOfBands = 1\nBandId Begin\nValue = "dem"\nUnits = "ft"\nBandId End'
    assert opened(("NrOfBands = 1", band)).units == "ft"
    in_km = [("= 1000", "= 1"), ("499500", "499.5"), ("5002500", "5002.5"), ("= EN", '= EN\nUnits = "km"')]
    assert_is(opened(*in_km))
    assert_is(opened(("NrOfBands", "RegistrationCellY = 3\nNrOfBands"), ("5002500", "4999500")))
    with pytest.raises(InputError, match="rotated"):
        opened(("0:0:0.0", "30:0:0.0"))
    with pytest.warns(GravityWarning, match="scale = '0.1', which is not used"):
        opened(("NrOfBands", "Scale = 0.1\nNrOfBands"))


def icgem(functional, value=10.0, header="height_over_ell 2.5 km", unit="mgal", refsys="GRS80"):
    rows = [f"{latitude} {longitude} {value}" for latitude in (71, 70) for longitude in (359, 0, 1)]
    return (
        f"functional {functional} (a remark)\nrefsysname {refsys}\n{header}\n\nlatitude_parallels 2\n"
        f"longitude_parallels 3\ngapvalue 999\n\nlatitude longitude {functional}\n[deg.] [deg.] [{unit}]\n"
        "end_of_head ===\n" + "\n".join(rows)
    )


@pytest.mark.parametrize(
    ("functional", "role"),
    [
        ("gravity_anomaly", "free_air_anomaly"),
        ("gravity_anomaly_cl", "free_air_anomaly"),
        ("gravity_disturbance_sa", "gravity_disturbance"),
    ],
)
def test_icgem_functionals_have_their_roles_units_and_heights(gba, tmp_path, functional, role):
    written(tmp_path / "a.gdf", icgem(functional, 100, unit="um/s**2"))
    assert gba("reduce", "a.gdf", "--geoid", 0, "-o", "out.nc")[0] == 0
    result = open_dataset("out.nc")
    assert_allclose(getattr(result.gba, role)(), 10, atol=1e-6)
    assert_allclose(result.height, 2500)


def test_icgem_gravitation_and_bouguer_anomalies_are_no_observations(gba, files, tmp_path):
    for options in ([], ["--column", "gravity=gravitation_ell"]):
        status, _, errors = gba("reduce", files / "attraction.gdf", "--geoid", 0, *options, "-o", "out.nc")
        assert status == 2 and errors.count("lacks the centrifugal term") == 1
    with pytest.warns(GravityWarning, match="lacks the centrifugal term"):
        open_dataset(files / "attraction.gdf")
    written(tmp_path / "a.gdf", icgem("gravity_anomaly_bg"))
    assert "already reduced" in gba("reduce", "a.gdf", "--geoid", 0, "-o", "out.nc")[2]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"refsys": "WGS84"}, r"0\.143 mGal higher than on GRS80.*ellipsoid='WGS84'"),
        ({"refsys": "GRS67"}, "relative to the ellipsoid 'GRS67'"),
        ({"header": "tide_system mean_tide"}, "tide_system = 'mean_tide', which is not used"),
        ({"header": "body moon"}, "a grid of Moon"),
        ({"header": "zero_degree_term not included"}, "degree zero"),
    ],
)
def test_icgem_conventions_that_are_not_ours(tmp_path, changes, words):
    with pytest.warns(GravityWarning, match=words):
        open_grid(written(tmp_path / "a.gdf", icgem("gravity_anomaly", **changes)))


def test_icgem_nodes(tmp_path):
    text = icgem("gravity_disturbance_geoid", header="tide_system tide_free").replace("70 0 10.0", "70 0 999")
    grid = open_grid(written(tmp_path / "a.txt", text))
    assert_allclose(grid, [[10, np.nan, 10], [10, 10, 10]])
    assert grid.longitude.values.tolist() == [359, 0, 1] and (grid.h_over_geoid == 0).all()
    with pytest.raises(InputError, match="nodes once"):
        open_grid(written(tmp_path / "a.gdf", text.replace("70 1 ", "70 0 ")))


def test_gmts_old_layout_with_pixels_degrees_and_packing(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.grd", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("side", 2)
        file.createDimension("xysize", 12)
        for name, limits_of_axis, unit in (
            ("x_range", (10, 14), "Longitude [degrees_east]"),
            ("y_range", (40, 43), "Latitude [degrees_north]"),
            ("z_range", (11, 34), "Topography [ft]"),
            ("dimension", (4, 3), ""),
        ):
            file.createVariable(name, "f8", "side")[:] = limits_of_axis
            file[name].units = unit
        file.createVariable("z", "i2", "xysize").setncatts({"scale_factor": 0.5, "node_offset": 1})
        file["z"][:] = TRUTH[::-1].ravel()
    grid = open_grid(tmp_path / "a.grd")
    assert_is(grid, x=[10.5, 11.5, 12.5, 13.5], y=[40.5, 41.5, 42.5])
    assert grid.units == "ft"


def test_gmts_mercator_axes(files, tmp_path):
    for options in ({}, {"crs": 4326}):
        grid = open_grid(files / "mercator.nc", **options)
        assert_allclose([grid.longitude[0], grid.latitude[0]], [150, -50], atol=1e-7)
    # As img2grd -M -F writes it.
    stored = xr.load_dataset(files / "mercator.nc")
    axes = {name: stored[name].copy(data=0.25 + np.arange(4) / 2) for name in "xy"}
    stored.assign_coords(axes).assign_attrs(description="-Jm1 -R0/2/-52.25/-51").to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match="count from its own corner"):
        open_grid(tmp_path / "a.nc", crs=4326)


@pytest.mark.parametrize("name", ["gmt_z.nc", "gmt_z_mgal.nc"])
def test_gmts_z_is_no_height_in_a_filter(gba, files, name):
    assert gba("filter", files / name, "--crs", "EPSG:32633", "--up", 1000, "-o", "up.nc")[0] == 0
    assert_allclose(open_grid("up.nc").max(), 112.5, atol=0.1)
    assert gba("filter", files / name, "--crs", "EPSG:32633", "--tilt", "-o", "tilt.nc")[0] == 0
    assert "height" not in open_dataset("tilt.nc").variables
