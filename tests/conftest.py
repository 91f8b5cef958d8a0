"""Fixtures that tests of several rooms share. Some imply a marker: see tests/support/selection.py."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from gba_xr.fetch import cache
from tests.support.mirror import Mirror
from tests.support.scenes import hills, on_ground


@pytest.fixture(scope="session")
def data():
    """The folder of public data."""
    if "GBA_XR_DATA" not in os.environ:
        pytest.skip("needs the public data: set GBA_XR_DATA to the folder that holds data/")
    return Path(os.environ["GBA_XR_DATA"]).resolve() / "data"


@pytest.fixture(scope="session")
def browser():
    """The path of Chromium."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    return path


@pytest.fixture(scope="session")
def cases():
    """The folder of small files in awkward formats."""
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def dem():
    return hills()


@pytest.fixture
def stations(dem):
    """Twenty stations at least 6 km inside the DEM, with made-up gravity."""
    return on_ground(dem, 20, margin=6000).assign(gravity=lambda ds: 980_700.0 - 0.2 * ds.height)


@pytest.fixture(scope="module")
def cluster():
    """Two worker processes on loopback. They are not kept for the session, as an idle cluster still uses CPU time."""
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(
        processes=True, scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}, **options
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with cluster.get_client() as client:
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder, output and errors of one run of `gba demo`. A worker that finds another's finished run takes that."""
    session_folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        session_folder = session_folder.parent
    record = session_folder / "demo.json"
    if not record.exists():
        folder = tmp_path_factory.mktemp("demo")
        run = subprocess.run(
            [sys.executable, "-m", "gba_xr", "demo"], cwd=folder, capture_output=True, encoding="utf-8"
        )
        assert run.returncode == 0, run.stderr
        (folder / "run.json").write_text(json.dumps([str(folder / "gba-demo"), run.stdout, run.stderr]))
        (folder / "run.json").replace(record)
    folder, output, errors = json.loads(record.read_text())
    return SimpleNamespace(folder=Path(folder), output=output, errors=errors)


@pytest.fixture
def gba(capsys, tmp_path, monkeypatch):
    """Run the command in a scratch folder, and give its status, output and errors."""
    from _gba_command import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on loopback that stands in for every provider, and an empty download cache."""
    with Mirror() as server:
        server.cache = tmp_path / "cache"
        monkeypatch.setenv("GBA_XR_MIRROR", server.url)
        monkeypatch.setenv("GBA_XR_CACHE", str(server.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(cache, "_PAUSES", (0, 0, 0))
        yield server
        server.shutdown()
