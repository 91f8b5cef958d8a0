"""The package as a whole: its layers, and the files that describe it."""

import ast
import re
import tomllib
from pathlib import Path

import gba_xr

ROOT = Path(__file__).parents[1]
#: From the bottom up. A part imports only itself and those before it.
LAYERS = [
    "_version", "_errors", "_quality", "_remedy", "_pint", "_input_files", "_public", "_progress", "jit", "physics", "dataset", "raster",
    "terrain.options", "terrain.placement", "terrain.layers", "terrain.kernels", "terrain.pyramid", "terrain.nodes", "terrain.graph", "terrain",
    "isostasy", "reduction", "network", "density", "gridding", "filters", "workflows",
    "io.format", "io.paths", "io.writing", "io.reading", "io.meters", "io", "fetch", "plot", "report", "accessor", "cli",
]  # fmt: skip


def layer_of(module):
    return max((name for name in LAYERS if f"{module}.".startswith(f"gba_xr.{name}.")), key=len)


def test_imports_point_one_way():
    for path in (ROOT / "gba_xr").rglob("*.py"):
        if path.parent.name == "gba_xr" and path.stem in ("__init__", "__main__"):
            continue
        own = layer_of(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gba_xr."):
                for other in (layer_of(f"{node.module}.{alias.name}") for alias in node.names):
                    assert LAYERS.index(other) <= LAYERS.index(own), f"{path} imports {other}"
                    assert (own, other) != ("io.reading", "io.writing"), f"{path} imports a writer"


def test_environment_and_citation_are_in_step_with_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = re.findall(r"^  - (\S+>=\S+)$", (ROOT / "environment.yml").read_text(), re.M)
    assert listed == [f"python{project['requires-python']}", *(name.lower() for name in project["dependencies"])]
    assert f"\nversion: {gba_xr.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_nothing_catches_warnings():
    """That is not safe in threads."""
    assert [path for path in (ROOT / "gba_xr").rglob("*.py") if "catch_warnings" in path.read_text("utf-8")] == []


def test_the_commands_compute_through_the_public_interface():
    for path in (ROOT / "gba_xr" / "cli").glob("*.py"):
        assert not re.search(
            r"gba_xr\.(workflows|accessor|filters|gridding\.model|network\.adjust)", path.read_text("utf-8")
        ), path
