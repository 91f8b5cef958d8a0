"""``gba fetch``: copies of the public files for a survey, to keep with it or to take to a machine with no network."""

import glob
import shlex
import shutil
from pathlib import Path

from gba_xr._errors import InputError
from gba_xr.cli.flags import Flags
from gba_xr.cli.survey_input import read_survey
from gba_xr.fetch.cache import MAX_DOWNLOAD
from gba_xr.fetch.grids import dem_tiles, geoid_tiles, relief_tiles
from gba_xr.fetch.tile_index import places_of
from gba_xr.reduction.settings import Settings


def run_fetch(flags: Flags) -> None:
    folder, limit = Path(flags["output"]), flags.get("max_download", MAX_DOWNLOAD)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder with -o.")
    radius = Settings.from_arguments(flags).value("radius")
    dems = dem_tiles(places_of(read_survey(flags)), flags.get("resolution", 90), radius, limit)
    geoid, relief = geoid_tiles(flags.get("model", "egm2008"), limit), relief_tiles(limit)
    for tiles in (*dems, geoid, relief):
        (folder / tiles.name).mkdir(parents=True, exist_ok=True)
        for file in tiles.files:
            copy = shutil.copyfile(file.path, folder / tiles.name / "unfinished")
            copy.replace(copy.with_name(file.path.name))
    credits = "\n".join(dict.fromkeys(tiles.credit for tiles in (*dems, geoid, relief)))
    (folder / "CREDITS.txt").write_text(f"{credits}\n", encoding="utf-8")

    advice = []
    for tiles in dems:
        pattern = f"{glob.escape(str(folder / tiles.name))}/*.tif"
        advice += ["--dem", pattern]
    for tiles in (geoid, relief):
        advice += [f"--{tiles.name}", str(folder / tiles.name / tiles.files[0].path.name)]
    print(f"The files are in {folder}, with the credits to quote in CREDITS.txt. To use them, give:")
    print(f"  {shlex.join(advice)}")
