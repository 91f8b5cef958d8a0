"""Names that a format can hold, for variables that are called as the user's columns were."""

import re
from collections.abc import Callable

import xarray as xr

from gba_xr.dataset import names, outputs
from gba_xr.io.format import OWN_NAME

#: A variable is a folder in Zarr. Windows allows none of these characters there, nor the names of its devices.
_NO_FOLDER_NAME = re.compile(r'(?i)[<>:"|?*]|\.$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))')


def distinct_names(
    dataset: xr.Dataset, variables: list[str], make_safe: Callable[[str], str], ignore_case: bool
) -> dict[str, str]:
    """The new name of each variable that needs one. Ours keep theirs, and the user's get underscores after them."""
    fold = str.casefold if ignore_case else str

    def rank(name: str) -> tuple[bool, bool]:
        is_ours = name in dataset.dims or name in names.KINDS or outputs.ORIGIN in dataset.variables[name].attrs
        return make_safe(name) != name, not is_ours

    originals = set(map(fold, variables))
    taken: set[str] = set()
    renamed = {}
    for name in sorted(variables, key=rank):
        new_name = make_safe(name)
        while fold(new_name) in taken or (new_name != name and fold(new_name) in originals):
            new_name += "_"
        taken.add(fold(new_name))
        if new_name != name:
            renamed[name] = new_name
    return renamed


def for_netcdf(dataset: xr.Dataset) -> xr.Dataset:
    """netCDF and Zarr allow no slash in a name. The column's own name stays in `long_name`."""

    def make_safe(name: str) -> str:
        return re.sub(r"[/\\\x00-\x1f]|^[^\w]|\s$|^$", "_", name)

    return _renamed(dataset, make_safe, "long_name", ignore_case=False)


def for_zarr(dataset: xr.Dataset) -> xr.Dataset:
    """With names that are folders on any disk, also one that ignores case. `with_own_names` undoes this."""
    return _renamed(dataset, lambda name: _NO_FOLDER_NAME.sub("_", name), OWN_NAME, ignore_case=True)


def _renamed(dataset: xr.Dataset, make_safe: Callable[[str], str], attribute: str, ignore_case: bool) -> xr.Dataset:
    variables = [name for name in dataset.variables if isinstance(name, str)]
    renamed = distinct_names(dataset, variables, make_safe, ignore_case)
    dataset = dataset.rename(renamed).copy()
    for name, new_name in renamed.items():
        dataset.variables[new_name].attrs.setdefault(attribute, name)
    return dataset
