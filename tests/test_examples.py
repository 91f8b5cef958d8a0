"""Run every example in the README and the docs, and the notebooks. The README's `sh` blocks are run by .ci/run."""

import contextlib
import os
import re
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


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_of_a_page(demo, tmp_path, name, request):
    if re.search(r"\bauto\b|fetch_", EXAMPLES[name]):
        mirror = request.getfixturevalue("mirror")
        mirror.tiles |= {tile_name(30, 36, west) for west in (-85, -84)}
        mirror.files[RELIEF] = (request.getfixturevalue("data") / "earth/earth-topography-10arcmin.nc").read_bytes()
    folder = shutil.copytree(demo.folder, tmp_path / "gba-demo")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        example = EXAMPLES[name].replace("8786", str(free.getsockname()[1]))
    command = [sys.executable, "-c", example] if name.endswith("python") else ["bash", "-ec", example]
    environment = os.environ | {
        "MPLBACKEND": "agg",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    with open(tmp_path / "log", "w") as log:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log, start_new_session=True)
    try:
        assert process.wait(timeout=300) == 0, (tmp_path / "log").read_text()
    finally:
        with contextlib.suppress(ProcessLookupError):  # the scheduler and workers of an example
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook_runs_and_is_stored_with_its_figures(path, request, monkeypatch):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, 4)
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
    if any("public_data" in cell.source for cell in notebook.cells):
        monkeypatch.setenv("GBA_XR_DATA", str(request.getfixturevalue("data").parent))
    nbclient.execute(notebook, cwd=str(path.parent), timeout=600)
