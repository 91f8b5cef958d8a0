"""A program written against a release keeps working. A record is made from its release, and never edited."""

import json
from pathlib import Path

import pytest

from gba_xr.reduction.settings import DEFAULTS
from tests.support.interface import describe

FOLDER = Path(__file__).parent / "released"
RECORDS = sorted(FOLDER.glob("*.json"))
#: Defaults that gave a wrong result, and what they are now. docs/upgrading.md explains each.
CORRECTED = {("Standard", "outer"): "'auto'"}
TERRAIN = "radius inner_radius method station_height sea water_density fill_voids dem_datum layers"
#: What the releases took through `**`, and the signatures now name.
SPELLED_OUT = {
    "terrain_options": TERRAIN.split(),
    "reduce_options": f"{TERRAIN} geoid density base_density datum standard vgg_anomaly relief crust contrast".split(),
}


def with_effective_defaults(new, old):
    """A setting whose default has become None stands for the one in DEFAULTS, which must be the released one."""
    had_default = {key for key, _, default in old if default not in (None, "None")}
    return [
        [key, kind, repr(DEFAULTS[key]) if default == "None" and key in had_default & set(DEFAULTS) else default]
        for key, kind, default in new
    ]


def problems(name, before, now):
    if "parameters" in before:
        old = [[key, kind, CORRECTED.get((name, key), default)] for key, kind, default in before["parameters"]]
        new = with_effective_defaults(now["parameters"], old)
        if old and old[-1][0] in SPELLED_OUT:
            lacking = set(SPELLED_OUT[old.pop()[0]]) - {key for key, _, _ in new}
            yield from (f"{name} no longer takes {key}" for key in lacking)
        positional = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
        if [parameter for parameter in new if parameter in old] != old or new[: len(positional)] != positional:
            yield f"{name} took {old}, and takes {new}"
        for key, kind, default in new:
            if [key, kind, default] not in old and default is None and not kind.startswith("VAR"):
                yield f"{name} now requires {key}"
        return
    for key, value in before.items():
        kept = set(value) <= set(now[key]) if isinstance(value, list) else value == now[key]
        kept = kept or (key == "required" and value)  # a flag may become optional
        if not kept or (key == "choices" and now[key] and not value):
            yield f"{name}: {key} was {value}, and is {now[key]}"


def breaks(released, current):
    found = [f"{name} is gone" for name in released if name not in current]
    found += [
        problem for name in released if name in current for problem in problems(name, released[name], current[name])
    ]
    for name in current.keys() - released.keys():
        if current[name].get("required") and f"{name.rpartition(' ')[0]} --help" in released:
            found.append(f"{name} is new, and required")
    return found


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_every_released_name_argument_default_and_flag_is_there(record):
    assert breaks(json.loads(record.read_text()), describe()) == []


@pytest.mark.parametrize(
    "harm",
    [
        lambda now: now.pop("ds.gba.plot.nettleton"),
        lambda now: now.pop("gba reduce --no-atmosphere"),
        lambda now: now.pop("da.gba.write"),
        lambda now: now["datum_surfaces"]["parameters"].pop(),
        lambda now: now.pop("Adjustment.segments"),
        lambda now: now["FieldModel.predict"]["parameters"].pop(),
        lambda now: now["open_grid"]["parameters"].pop(1),
        lambda now: now["ds.gba.reduce"]["parameters"][3].__setitem__(2, "2000.0"),
        lambda now: now["Standard"]["parameters"].insert(0, ["first", "POSITIONAL_OR_KEYWORD", "0"]),
        lambda now: now["gba grid --outer"]["choices"].remove("rim"),
        lambda now: now["gba grid --crs"].update(required=True),
        lambda now: now["InputError"]["bases"].remove("ValueError"),
        lambda now: now.update({"gba grid --new": {"required": True}}),
    ],
)
def test_a_break_is_noticed(harm):
    current = describe()
    harm(current)
    assert len(breaks(json.loads((FOLDER / "2bd3c24.json").read_text()), current)) == 1
