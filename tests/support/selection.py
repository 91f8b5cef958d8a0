"""The pytest plugin that chooses which tests run.

Plain `pytest` runs the quick set: every test without the marker `slow`, `data` or `browser`. The others run with
`--all`, with any `-m`, or when they are named as in `pytest tests/cli/test_commands.py::test_bushveld_survey`.
"""

from collections import Counter

import pytest

MARKERS = ("slow", "data", "browser")
#: A test that uses one of these fixtures, even through another fixture, gets the marker.
MARKER_OF_FIXTURE = {"data": "data", "browser": "browser", "demo": "slow"}
_DESELECTED = pytest.StashKey[dict[str, int]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--all", action="store_true", help="also run the tests marked slow, data or browser")


@pytest.hookimpl(tryfirst=True)  # so that -m sees the markers that are added here
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    for item in items:
        _add_implied_markers(item)
    if config.getoption("all") or config.getoption("markexpr"):
        return

    selected, deselected = [], []
    for item in items:
        if _first_marker(item) is None or _is_named(item, config):
            selected.append(item)
        else:
            deselected.append(item)
    items[:] = selected
    config.hook.pytest_deselected(items=deselected)

    counts = dict(Counter(_first_marker(item) for item in deselected))
    config.stash[_DESELECTED] = counts
    if hasattr(config, "workeroutput"):  # under xdist the workers collect, and the controller reports
        config.workeroutput["deselected"] = counts


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node) -> None:
    counts = getattr(node, "workeroutput", {}).get("deselected")
    if counts:
        node.config.stash[_DESELECTED] = counts


def pytest_terminal_summary(terminalreporter, config: pytest.Config) -> None:
    counts = config.stash.get(_DESELECTED, {})
    if counts:
        listing = ", ".join(f"{counts[marker]} {marker}" for marker in MARKERS if marker in counts)
        terminalreporter.write_line(
            f"Deselected by marker: {listing}. Run them with --all or -m MARKER; data needs GBA_XR_DATA."
        )


def _add_implied_markers(item: pytest.Item) -> None:
    """Mark a test by the fixtures that it uses, and a case by its test's `slow_except`."""
    for fixture, marker in MARKER_OF_FIXTURE.items():
        if fixture in item.fixturenames and not _is_parameter(item, fixture):
            item.add_marker(marker)
    for marker in item.iter_markers("slow_except"):
        for name, quick in marker.kwargs.items():
            quick_values = quick if isinstance(quick, list) else [quick]
            if item.callspec.params[name] not in quick_values:
                item.add_marker("slow")


def _is_parameter(item: pytest.Item, name: str) -> bool:
    """pytest lists the arguments of `parametrize` among the fixtures, and one may well be called `data`."""
    return hasattr(item, "callspec") and name in item.callspec.params


def _first_marker(item: pytest.Item) -> str | None:
    """The marker that keeps a test out of the quick set. What it needs counts before its being slow."""
    return next((marker for marker in reversed(MARKERS) if item.get_closest_marker(marker)), None)


def _is_named(item: pytest.Item, config: pytest.Config) -> bool:
    """Whether the command line has this test, or one of its cases, as `path::test`."""
    for argument in config.args:
        path, _, name = argument.partition("::")
        is_same_test = name.partition("[")[0] == item.name.partition("[")[0]
        if is_same_test and (config.invocation_params.dir / path).resolve() == item.path.resolve():
            return True
    return False
