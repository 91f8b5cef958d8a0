"""Sphinx's settings. The notebooks are shown as they are stored; the tests execute them."""

import shutil
from pathlib import Path

import gba_xr

project = "gba-xr"
release = gba_xr.__version__
copyright = "The gba-xr developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = "gba-xr"
html_static_path = ["_static"]
html_css_files = ["pages.css"]
napoleon_use_rtype = False
nb_execution_mode = "off"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"

# Sphinx reads only what lies under this folder.
_here = Path(__file__).parent
shutil.rmtree(_here / "notebooks", ignore_errors=True)
shutil.copytree(_here.parent / "notebooks", _here / "notebooks", ignore=shutil.ignore_patterns("*.py", ".*", "_*"))
