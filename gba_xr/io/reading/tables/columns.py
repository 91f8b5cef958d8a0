"""Which column plays which role."""

import functools
import shlex
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from gba_xr._errors import InputError
from gba_xr.dataset import names, units


def find_column(headers: Sequence[str], choice: Any, source: str) -> int:
    """By its header, then in any letter case, then by its number from 1."""
    if isinstance(choice, str):
        for same in (str, lambda text: units.fold(text).strip()):
            if len(found := [i for i, header in enumerate(headers) if same(header) == same(choice)]) == 1:
                return found[0]
    if str(choice).isdecimal() and 1 <= int(choice) <= len(headers):
        return int(choice) - 1
    raise InputError(f"{source} has no column {choice!r}. It has, numbered from 1: {', '.join(map(repr, headers))}.")


def _oddness(role: str, header: str) -> int:
    """Least for a header that states the standard unit, and most for one whose unit is not known."""
    if (unit := names.unit_in(header, names.KINDS[role])) is None:
        return 1
    return {1.0: 0, None: 3}.get(units.lookup(unit, names.KINDS[role]), 2)


def choose_columns(
    headers: Sequence[str], source: str, stated: Mapping[str, Any], barred: Collection[str], projected: bool
) -> dict[str, int]:
    """The user's choices, then the headers' own claims. `projected` says that a projected CRS was given."""
    chosen = {role: find_column(headers, choice, source) for role, choice in stated.items()}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"{source}: one column was given two roles. Give each role a column of its own.")
    claims: dict[str, list[int]] = {}
    for number, header in enumerate(headers):
        if header in barred or number in chosen.values():
            continue
        kept = header.removesuffix("_input")
        if (role := names.role_in(kept if kept in names.OBSERVATIONS else header)) and role not in chosen:
            claims.setdefault(role, []).append(number)

    # Only one position and one observation are used, so only their columns need to be unambiguous.
    angular, planar = {"longitude", "latitude"}, {"x", "y"}
    available = {*claims, *chosen}
    use_planar = bool(planar & set(chosen)) or (
        not angular & set(chosen) and planar <= available and (projected or not angular <= available)
    )
    observation = next((role for group in (chosen, claims) for role in names.OBSERVATIONS if role in group), None)
    unused = (angular if use_planar else planar) | (set(names.OBSERVATIONS) - {observation})
    claims = {
        role: [i for i in found if not names.is_second_choice(headers[i].removesuffix("_input"))] or found
        for role, found in claims.items()
        if role not in unused
    }
    if doubtful := {role: [headers[i] for i in found] for role, found in claims.items() if len(found) > 1}:
        likely = {role: min(found, key=functools.partial(_oddness, role)) for role, found in doubtful.items()}
        flags = " ".join(f"--column {shlex.quote(f'{role}={header}')}" for role, header in likely.items())
        listed = "; ".join(f"the {role} could be {' or '.join(map(repr, found))}" for role, found in doubtful.items())
        raise InputError(f"{source}: {listed}. Say which for each, as in columns={likely!r} ({flags}).")
    return chosen | {role: found[0] for role, found in claims.items()}
