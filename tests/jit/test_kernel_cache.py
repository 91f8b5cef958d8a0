"""The cache of compiled kernels."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import gba_xr


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_a_file_beside_it_changes(tmp_path):
    package = tmp_path / "room"
    package.mkdir()
    (package / "__init__.py").write_text("")
    (package / "constants.py").write_text("DEPTH = 10.0\n")
    (package / "probe.py").write_text(
        "from gba_xr.jit.compiler import kernel\nfrom room.constants import DEPTH\n"
        "@kernel\ndef depth():\n    return DEPTH\n"
    )
    script = "from room.probe import depth; print(depth(), len(depth.stats.cache_hits))"
    environment = {**os.environ, "PYTHONPATH": str(Path(gba_xr.__file__).parents[1])}

    def value_and_cache_hits():
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert value_and_cache_hits() == ["10.0", "0"]
    assert value_and_cache_hits() == ["10.0", "1"]
    (package / "constants.py").write_text("DEPTH = 20.0\n")
    assert value_and_cache_hits() == ["20.0", "0"]
