"""A remedy names only options that exist, and none that the user gave."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import gba_xr
from _gba_command import flags_by_command
from gba_xr._remedy import ANY, PythonCall, advising, option, remedy
from gba_xr.accessor.plots import Plotter
from gba_xr.cli.wording import CommandCall, opening

PACKAGE = Path(gba_xr.__file__).parent
#: The commands' own messages name flags of the command that runs.
TREES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.name != "_remedy.py"
}
ALL_FLAGS = set().union(*flags_by_command().values())
#: No command has these, and none can meet the fault that they mend.
ONLY_IN_PYTHON = {("map", "coast")}


def calls(tree, *names):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") in names]


def words(node):
    """The strings that an argument may be."""
    return words(node.body) + words(node.orelse) if isinstance(node, ast.IfExp) else [ast.literal_eval(node)]


def named_options():
    for tree in TREES.values():
        for call in calls(tree, "option"):
            yield from ((function, name) for function in words(call.args[0]) for name in words(call.args[1]))
        for call in calls(tree, "remedy"):
            yield from ((function, keyword.arg) for function in words(call.args[1]) for keyword in call.keywords)


def parameters_of(function):
    owner = next(owner for owner in (gba_xr.GravityAccessor, Plotter, gba_xr) if hasattr(owner, function))
    return inspect.signature(getattr(owner, function)).parameters


def test_the_function_and_a_command_have_every_option_that_a_remedy_names():
    named = set(named_options())
    assert len(named) > 30
    assert [(function, name) for function, name in named if name not in parameters_of(function)] == []
    flags = {
        (function, name): {CommandCall("reduce", {}, role).flag_of(function, name) for role in (None, "input")}
        for function, name in named - ONLY_IN_PYTHON
    }
    assert [key for key, candidates in flags.items() if not candidates & ALL_FLAGS] == []


def messages(tree):
    """The strings that are no docstrings, nor worded for one kind of user."""
    exempt = [node for node in ast.walk(tree) if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)]
    skipped = {id(inner) for node in exempt + calls(tree, "in_words_for") for inner in ast.walk(node)}
    return [
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in skipped
    ]


def test_no_message_outside_the_commands_spells_out_a_flag():
    spelled = [
        (name, text)
        for name, tree in TREES.items()
        if not name.startswith("cli/") and name != "reduction/settings.py"
        for text in messages(tree)
        if re.search(r"--[a-z]{2}", text)
    ]
    assert spelled == []


def test_every_flag_that_is_spelled_out_exists():
    texts = (node.value for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.Constant))
    flags = {flag for text in texts if isinstance(text, str) for flag in re.findall(r"--([a-z][a-z-]+)", text)}
    assert {flag.replace("-", "_") for flag in flags} - ALL_FLAGS == set()


def test_no_message_holds_the_function_in_place_of_its_words():
    for name, tree in TREES.items():
        fields = [node.value for node in ast.walk(tree) if isinstance(node, ast.FormattedValue)]
        is_imported = any(isinstance(node, ast.ImportFrom) and node.module == "gba_xr._remedy" for node in tree.body)
        assert not (is_imported and calls(tree, "remedy") and "remedy" in map(ast.unparse, fields)), name


def test_no_remedy_is_worded_on_import():
    for name, tree in TREES.items():
        constants = [node for node in tree.body if isinstance(node, ast.Assign | ast.AnnAssign)]
        assert not [call for node in constants for call in calls(node, "remedy", "option", "in_words_for")], name


@pytest.mark.parametrize(
    ("caller", "expected"),
    [
        (PythonCall(["offsets"]), "Give offsets='flight line'."),
        (PythonCall(["density"]), "Give offsets='flight line' in fit."),
        (PythonCall(["offsets"], {"offsets": "flight line"}), ""),
        (CommandCall("grid", {}), "Give --offsets 'flight line'."),
        (CommandCall("grid", {"offsets": "survey"}), "Give --offsets 'flight line'."),
        (CommandCall("grid", {"offsets": "flight line"}), ""),
        (CommandCall("plot", {}), "Give --offsets 'flight line' in gba grid."),
    ],
)
def test_a_remedy_is_worded_for_its_reader(caller, expected):
    with advising(caller):
        assert remedy("Give {}.", "fit", offsets="flight line") == expected


def test_a_column_that_was_named_is_not_advised_again():
    with advising(CommandCall("reduce", {"column": [("height", "H")]})):
        assert remedy("{}", "open_stations", columns={"height": ANY}) == ""
        assert remedy("{}", "open_stations", columns={"gravity": "g obs"}) == "--column 'gravity=g obs'"


@pytest.mark.parametrize(
    ("role", "expected"), [("input", "--crs"), ("dem", "--dem-crs"), ("relief", "crs= in open_grid (in Python)")]
)
def test_a_readers_option_is_the_flag_for_the_file_at_fault(role, expected):
    with advising(CommandCall("reduce", {})), opening(role):
        assert option("open_grid", "crs") == expected
