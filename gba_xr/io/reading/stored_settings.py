"""Read the settings that gba-xr wrote beside a CSV file."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from gba_xr._quality import warn
from gba_xr.io.format import FORMULA_START, SETTINGS_SUFFIX
from gba_xr.io.reading.tables.table import Table

_GUARD = re.compile(FORMULA_START.replace("^", "^'"))


def settings_beside(path: str, content: bytes) -> tuple[dict[str, Any], bool]:
    """The settings, empty if there are none, and whether the table is unedited."""
    try:
        settings = json.loads(Path(path + SETTINGS_SUFFIX).read_text(encoding="utf-8"))
        if not all(isinstance(settings[key], dict) for key in ("attributes", "variables")):
            return {}, False
        return settings, settings["sha256"] == hashlib.sha256(content).hexdigest()
    except (OSError, ValueError, KeyError, TypeError):
        return {}, False


def fitted(table: Table, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings if the table still has all their columns. Its text then loses the guards against formulas."""
    if not settings:
        return {}
    headers = [_GUARD.sub("", header) for header in table.headers]
    if gone := [name for name in settings["variables"] if name not in headers]:
        warn(
            f"{table.name} lacks the column {gone[0]!r} that {table.name}{SETTINGS_SUFFIX} describes, so those "
            "settings are not used, and every column counts as your own. Delete that file, or restore the column."
        )
        return {}
    table.headers = headers
    table.columns = [c if c.dtype.kind in "iuf" else c.str.replace(_GUARD, "", regex=True) for c in table.columns]
    return settings
