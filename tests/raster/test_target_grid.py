"""The nodes of a new grid."""

import pytest

import gba_xr


@pytest.mark.parametrize("extent", [((0, 1), 2, 3), ((0, 1), 2, 3, 4), "0123", (0, 1, False, True)])
def test_an_extent_that_is_not_four_numbers_is_refused(stations, extent):
    with pytest.raises(gba_xr.InputError, match=r"extent=.*(not four numbers|not a finite number)"):
        stations.gba.grid("gravity", spacing=0.01, extent=extent)
