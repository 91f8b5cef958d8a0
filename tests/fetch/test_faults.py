"""No fault leaves a bad file in the cache, or passes for sea."""

import re
import shutil
import socket
import subprocess
import sys

import pytest

import gba_xr
from tests.support.mirror import RELIEF, Mirror, geotiff, tile_name
from tests.support.scenes import advised, table

REGION, TILE = (9.4, 9.6, 46.4, 46.6), tile_name(30, 46, 9)
PAGE = b"<!doctype html><html><body>Please sign in to the network.</body></html>"
ELSEWHERE = geotiff(lambda x, y: 1.0, 20, 20, (0.1, 0.1), (10, 10))
FAULTS = {"cut": "cut", "unannounced": "cut unannounced", "503": 503, "page": PAGE, "empty": b"", "other": ELSEWHERE}


def fetch():
    return gba_xr.fetch_dem(REGION, radius=1000)


def cached(mirror):
    return sorted(file.name for file in mirror.cache.rglob("*") if file.is_file())


def is_whole(mirror):
    return next(mirror.cache.rglob(f"{TILE}.tif")).read_bytes() == mirror.content(f"/{TILE}/{TILE}.tif")


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_passing_fault_is_retried(mirror, fault):
    mirror.faults[TILE] = [fault, fault]
    fetch()
    assert is_whole(mirror)
    assert len(cached(mirror)) == 3


@pytest.mark.parametrize("fault", [*FAULTS.values(), 404, 403], ids=[*FAULTS, "404", "403"])
def test_a_lasting_fault_names_the_file_and_leaves_nothing(mirror, fault):
    mirror.faults[TILE] = [fault] * 9
    with pytest.raises(gba_xr.InputError, match=f"{TILE}.tif was not downloaded"):
        fetch()
    assert cached(mirror) == ["tileList.txt"]
    mirror.faults.clear()
    fetch()
    assert is_whole(mirror)


@pytest.mark.parametrize("fault", [404, PAGE, b"", "cut"], ids=["404", "page", "empty", "cut"])
def test_a_list_that_fails_does_not_turn_the_land_to_sea(mirror, fault):
    mirror.faults["tileList"] = [fault] * 9
    with pytest.raises(gba_xr.InputError, match=r"tileList\.txt was not downloaded"):
        fetch()
    assert not cached(mirror)


@pytest.mark.parametrize(
    ("function", "path"),
    [
        (gba_xr.fetch_geoid, "/us_nga_egm08_25.tif"),
        (lambda: gba_xr.fetch_geoid("egm96"), "/us_nga_egm96_15.tif"),
        (gba_xr.fetch_relief, RELIEF),
    ],
)
def test_a_wrong_checksum(mirror, function, path):
    mirror.files[path] = ELSEWHERE
    with pytest.raises(gba_xr.InputError, match=f"{path.rpartition('/')[2]} was not downloaded: its checksum is wrong"):
        function()
    assert set(cached(mirror)) <= {"files.geojson"}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk(mirror):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    code = f"import gba_xr, pooch; {limit}; gba_xr.fetch_dem({REGION}, radius=1000)"
    errors = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, encoding="utf-8").stderr
    assert re.search(rf"InputError: .*{TILE}.tif cannot be written.*GBA_XR_CACHE", errors)
    assert cached(mirror) == ["tileList.txt"]


@pytest.mark.slow
def test_two_processes_share_a_cache(mirror):
    code = f"import gba_xr; print(flush=True); input(); print(float(gba_xr.fetch_dem({REGION}, radius=1000)[0].mean()))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with (
        subprocess.Popen([sys.executable, "-c", code], **pipes) as one,
        subprocess.Popen([sys.executable, "-c", code], **pipes) as two,
    ):
        for process in (one, two):
            process.stdout.readline()
        for process in (one, two):
            print(file=process.stdin, flush=True)
        means = [float(process.communicate()[0].split()[-1]) for process in (one, two)]
    assert means == [float(fetch()[0].mean())] * 2
    assert is_whole(mirror)
    assert len(cached(mirror)) == 3


def test_without_a_network_the_files_can_be_put_in_by_hand(mirror, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("GBA_XR_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        for _ in ("the list", "the tiles"):
            with pytest.raises(gba_xr.InputError, match="cannot be reached") as caught:
                fetch()
            for path, place in re.findall(r"http://[^/]+(\S+) as (.+)", str(caught.value)):
                with open(place, "wb") as file:
                    file.write(mirror.content(path))
        assert len(fetch()) == 2


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_an_untrusted_certificate_is_named_and_can_be_trusted(mirror, monkeypatch, tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=mirror"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    with Mirror((certificate, key)) as secure:
        monkeypatch.setenv("GBA_XR_MIRROR", secure.url)
        with pytest.raises(gba_xr.InputError, match=r"certificate is not trusted \(self.signed.*REQUESTS_CA_BUNDLE"):
            fetch()
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "mistyped.pem"))
        with pytest.raises(gba_xr.InputError, match=r"mistyped\.pem.*Correct REQUESTS_CA_BUNDLE"):
            fetch()
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        fetch()
        secure.shutdown()
    assert is_whole(mirror)


@pytest.mark.slow
def test_a_large_request_is_refused_before_it_starts(gba, mirror):
    with pytest.raises(gba_xr.InputError, match="over the limit of 2 GB"):
        gba_xr.fetch_dem((-180, 180, -60, 60))
    table(longitude=9.5, latitude=46.5, height=400, gravity=980_600).gba.write("one.csv")
    command = ["reduce", "one.csv", "--dem", "auto", "--radius", 1000, "-o", "out.csv"]
    status, _, errors = gba(*command, "--max-download", 0.01)
    assert (status, mirror.requests) == (2, ["/tileList.txt"])
    assert gba(*command, *advised(" ".join(errors.split()), "--max-download"))[0] == 0
