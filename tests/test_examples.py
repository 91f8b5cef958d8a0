"""Run every example in the README and the docs, and the notebooks. The README's `sh` blocks are run by .ci/run."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.mirror import RELIEF, tile_name

ROOT = Path(__file__).parents[1]
EXAMPLES = {
    f"{page.name}-{language}": "\n".join(blocks)
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    for language in ("python", "bash")
    if (blocks := re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S))
}


def downloads(example):
    return bool(re.search(r"\bauto\b|fetch_", example))


def page_case(name):
    """The mirror serves the public relief to an example that downloads."""
    return pytest.param(name, marks=[pytest.mark.data] if downloads(EXAMPLES[name]) else [])


def notebook_case(path):
    needs_data = "public_data" in path.read_text(encoding="utf-8")
    return pytest.param(path, marks=[pytest.mark.data] if needs_data else [], id=path.stem)


@pytest.mark.filterwarnings("default::gba_xr.GravityWarning")
@pytest.mark.parametrize("name", [page_case(name) for name in EXAMPLES])
def test_examples_of_a_page(demo, tmp_path, monkeypatch, gba, name, request):
    """They run in this process, where the imports are made and the kernels loaded, unless they need a shell."""
    example = EXAMPLES[name]
    if downloads(example):
        mirror = request.getfixturevalue("mirror")
        mirror.tiles |= {tile_name(30, 36, west) for west in (-85, -84)}
        mirror.files[RELIEF] = (request.getfixturevalue("data") / "earth/earth-topography-10arcmin.nc").read_bytes()
    monkeypatch.chdir(shutil.copytree(demo.folder, tmp_path / "gba-demo"))
    commands = example.replace("\\\n", "").splitlines()
    if name.endswith("python"):
        exec(example, {})
    elif all(re.match(r"gba \w", command) for command in commands):
        for command in commands:
            status, _, errors = gba(*shlex.split(command)[1:])
            assert status == 0, errors
    else:
        run_in_a_shell(example, tmp_path)


def run_in_a_shell(example, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        command = ["bash", "-ec", example.replace("8786", str(free.getsockname()[1]))]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with open(tmp_path / "log", "w") as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
    try:
        assert process.wait(timeout=300) == 0, (tmp_path / "log").read_text()
    finally:
        with contextlib.suppress(ProcessLookupError):  # the scheduler and workers of an example
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.slow
@pytest.mark.parametrize("path", [notebook_case(path) for path in sorted((ROOT / "notebooks").glob("*.ipynb"))])
def test_notebook_runs_and_is_stored_with_its_figures(path, request, monkeypatch):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, 4)
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
    if any("public_data" in cell.source for cell in notebook.cells):
        monkeypatch.setenv("GBA_XR_DATA", str(request.getfixturevalue("data").parent))
    for cell in (cell for cell in notebook.cells if '"demo", "-o"' in cell.source):  # it has been run
        copy = f"import shutil; shutil.copytree({str(request.getfixturevalue('demo').folder)!r}, folder, dirs_exist_ok=True)"
        cell.source = re.sub(r"_ = subprocess\.run.*", lambda _, copy=copy: copy, cell.source)
    nbclient.execute(notebook, cwd=str(path.parent), timeout=600)
