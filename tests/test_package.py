"""The package as a whole: its layers, and the files that describe it."""

import ast
import re
import tomllib
from pathlib import Path

import gba_xr

ROOT = Path(__file__).parents[1]
LAYERS = [
    "_version",
    "_errors",
    "_progress",
    "physics",
    "dataset",
    "raster",
    "terrain",
    "reduction",
    "density",
    "gridding",
    "io",
    "plot",
    "accessor",
    "cli",
]


def test_imports_point_one_way():
    for path in (ROOT / "gba_xr").rglob("*.py"):
        own = path.relative_to(ROOT / "gba_xr").parts[0].removesuffix(".py")
        if own in ("__init__", "__main__"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gba_xr."):
                assert LAYERS.index(node.module.split(".")[1]) <= LAYERS.index(own), f"{path} imports {node.module}"


def test_environment_and_citation_are_in_step_with_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = re.findall(r"^  - (\S+>=\S+)$", (ROOT / "environment.yml").read_text(), re.M)
    assert listed == [f"python{project['requires-python']}", *(name.lower() for name in project["dependencies"])]
    assert f"\nversion: {gba_xr.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
