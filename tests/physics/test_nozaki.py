"""The identities of Nozaki (2006), written out from the paper, under each kind of cap."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from gba_xr import GravityWarning, Standard
from tests.support.scenes import table

K, R, BETA = 2 * np.pi * 6.6743e-6, 6_371_000.0, -0.3086
GAMMA_0 = 980619.9203  # GRS80 at 45°


def exact_cap(height, psi):
    """Eq. A.2, integrated numerically from the geoid to the station."""
    top = R + height

    def shell(level):
        t = (R + level) / top
        return t**2 * ((t - np.cos(psi)) / np.sqrt((t - 1) ** 2 + 4 * t * np.sin(psi / 2) ** 2) + np.sign(height))

    return K * ((quad(shell, 0, height)[0] if abs(height) > 1e-6 else 0) + 2 * min(height, 0))


@st.composite
def cases(draw, caps=("exact", "thin", "slab")):
    def number(low, high):
        return draw(st.floats(low, high))

    c = SimpleNamespace(hp=number(-400, 6000), h0=number(-100, 100), tc=number(-2e-3, 2e-2))
    c.g = GAMMA_0 + BETA * c.hp + number(-400, 1000)
    c.rho, c.vgg, c.hd, radius = (
        number(1000, 3500),
        number(-0.02, 0.02),
        number(-5000, 8000),
        number(2e4, 2e6),
    )
    cap = draw(st.sampled_from(caps))
    psi = 0 if cap == "slab" else radius / R
    c.plus, c.minus = np.sqrt((1 - np.cos(psi)) / 2) + 1, np.sqrt((1 - np.cos(psi)) / 2) - 1  # Eq. 2
    c.standard = Standard(free_air="linear", cap=cap, cap_radius=radius)
    c.gba = table(height=c.hp, geoid_height=-c.h0, gravity=c.g, unit_terrain_correction=c.tc).gba
    if cap == "exact":
        c.tc += K * c.plus * c.hp - exact_cap(c.hp, psi)
    c.fa = c.g - BETA * c.hp - GAMMA_0  # Eq. 25
    c.hd0, c.hd1, c.hd2 = (level.item() for level in c.gba.datum_levels(standard=c.standard).values())
    return c


def anomaly(c, datum, **changes):
    options = {"density": c.rho, "vgg_anomaly": c.vgg, "standard": c.standard} | changes
    return c.gba.generalized_bouguer_anomaly(datum=datum, **options).item()


def close(value):
    return pytest.approx(value, abs=1e-4)


under_each_cap = pytest.mark.parametrize("cap", ["exact", "thin", "slab"])


@pytest.mark.slow_except(cap="thin")
@under_each_cap
@given(st.data())
def test_anomaly_is_reduced_less_reference_gravity(cap, drawn):
    c = drawn.draw(cases([cap]))
    reduced = c.gba.reduced_gravity(datum=c.hd, density=c.rho, vgg_anomaly=c.vgg, standard=c.standard).item()
    reference = c.gba.reference_gravity(datum=c.hd, density=c.rho, standard=c.standard).item()
    assert reference == close(GAMMA_0 + (K * c.rho * (c.plus - c.minus) + BETA) * (c.hd - c.h0))  # Eq. 8
    assert reduced == close(c.g + c.rho * c.tc + (K * c.rho * c.plus + BETA + c.vgg) * (c.hd - c.hp))  # Eq. 11
    assert anomaly(c, c.hd) == close(reduced - reference)  # Eq. 1


@pytest.mark.slow_except(cap="exact")
@under_each_cap
@given(st.data())
def test_anomaly_on_any_datum(cap, drawn):
    c = drawn.draw(cases([cap]))
    start = c.g - GAMMA_0 - BETA * (c.hp - c.h0) + c.vgg * (c.hd - c.hp)
    prey, actual = K * (c.plus - c.minus), anomaly(c, c.hd)
    assert actual == close(start + c.rho * (c.tc + K * c.plus * (c.hd - c.hp) - prey * (c.hd - c.h0)))  # Eq. 9
    assert actual == close(start + c.rho * (c.tc + K * c.minus * (c.hd - c.hp) - prey * (c.hp - c.h0)))  # Eq. 10
    assert (anomaly(c, c.hd + 100) - actual) / 100 == pytest.approx(K * c.rho * c.minus + c.vgg, abs=1e-9)  # Eq. 12


@under_each_cap
@given(st.data())
def test_relations_between_the_levels(cap, drawn):
    c = drawn.draw(cases([cap]))
    assert c.hd1 == close(c.hp - c.tc / (K * c.plus))  # Eq. 16
    assert c.h0 == close((-c.minus * c.hd0 + c.plus * c.hd1) / 2)  # Eq. 18
    assert c.hp == close((c.plus * c.hd1 - c.minus * c.hd2) / 2)  # Eq. 19
    assert c.hd0 == close(2 * (c.hp - c.h0) / c.minus + c.hd2)  # Eq. 20
    assert c.hd2 == close(2 * (c.h0 - c.hp) / c.minus + c.hd0)  # Eq. 21


@pytest.mark.slow_except(cap="thin")
@under_each_cap
@given(st.data())
def test_anomalies_on_the_three_levels(cap, drawn):
    c = drawn.draw(cases([cap]))
    start, prey = c.fa + BETA * c.h0, K * c.rho * (c.plus - c.minus)
    assert anomaly(c, "hd0") == close(start + c.vgg * (c.hd0 - c.hp))  # Eq. 32
    assert anomaly(c, "hd1") == close(start - prey * (c.hd1 - c.h0) + c.vgg * (c.hd1 - c.hp))  # Eq. 33
    assert anomaly(c, "hd2") == close(start - prey * (c.hp - c.h0) + c.vgg * (c.hd2 - c.hp))  # Eq. 34


@pytest.mark.slow_except(cap="exact")
@under_each_cap
@given(st.data())
def test_anomaly_on_hd0_is_free_of_density_and_leads_to_the_geoid(cap, drawn):
    c = drawn.draw(cases([cap]))
    on_hd0 = anomaly(c, "hd0", vgg_anomaly=0)
    for density in (0.0, 1500.0, 5000.0):
        assert anomaly(c, "hd0", vgg_anomaly=0, density=density) == pytest.approx(on_hd0, abs=1e-8)
    assert anomaly(c, "geoid", vgg_anomaly=0) == close(on_hd0 - K * c.rho * c.minus * c.hd0)  # Eq. 57


@given(cases(["slab"]))
def test_levels_mirror_each_other_on_a_flat_earth(c):
    assert c.h0 == close((c.hd0 + c.hd1) / 2)  # Eq. 22
    assert c.hp == close((c.hd1 + c.hd2) / 2)  # Eq. 23


@given(st.floats(0, 6000), st.floats(0, 0.02))
def test_only_hd1_exists_for_the_whole_shell(height, unit_terrain):
    stations = table(height=height, geoid_height=10, unit_terrain_correction=unit_terrain)
    with pytest.warns(GravityWarning, match="whole shell"):
        levels = stations.gba.datum_levels(standard=Standard(cap="thin", cap_radius=np.pi * R))
    assert levels.hd1.item() == close(height - unit_terrain / (2 * K))  # Eq. 24
    assert levels.hd0.isnull().all() and levels.hd2.isnull().all()


def test_the_three_bouguer_quantities_differ_by_the_geoid():
    gba = table(height=800, geoid_height=40, gravity=980_400, unit_terrain_correction=1e-3).gba
    classical = gba.bouguer_anomaly()
    assert (gba.generalized_bouguer_anomaly() - classical).item() / 40 == pytest.approx(0.085, abs=1e-3)
    assert (gba.bouguer_disturbance() - classical).item() / 40 == pytest.approx(0.195, abs=1e-3)
