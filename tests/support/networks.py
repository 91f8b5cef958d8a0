"""Synthetic surveys of relative gravity, with their true values."""

import numpy as np
import pandas as pd

from gba_xr.network.tide import days_since_j2000, tide_at

BASE = 980_400.0


def network(seed=0, stations=24, days=4, *, repeats=3, setup=0.005, noise=0.003, revisits=3, meters=1, tide=True):
    """A field book, and the gravity of each station. S0 is the base.

    Each day leaves the base, reads new stations and a few old ones, and returns at noon and at the end. The repeats of
    an occupation share its error of setting up.
    """
    rng = np.random.default_rng(seed)
    gravity = BASE + np.append(0, rng.uniform(-30, 30, stations - 1))
    positions = np.array([9.0, 45.15, 500]) + rng.uniform(-1, 1, (stations, 3)) * [0.04, 0.03, 200]
    books = []
    for day, new_stations in enumerate(np.array_split(np.arange(1, stations), days)):
        recent = np.arange(max(1, new_stations[0] - 3 * new_stations.size), new_stations[-1] + 1)
        revisited = rng.choice(recent, revisits)
        morning, afternoon = np.array_split(rng.permutation([*new_stations, *revisited]), 2)
        route = np.array([0, *morning, 0, *afternoon, 0])
        route = route[np.append(True, np.diff(route) != 0)]
        starts = np.linspace(0, 9, route.size) + rng.uniform(0, 1 / route.size, route.size)
        hours = (starts[:, None] + np.arange(repeats) / 60).ravel()
        visited = np.repeat(route, repeats)
        errors = np.repeat(rng.normal(0, setup, route.size), repeats) + rng.normal(0, noise, hours.size)
        drift = rng.normal(0, 1) + rng.normal(0.02, 0.02) * hours
        start = pd.Timestamp("2024-05-13 07:00") + pd.Timedelta(days=day // meters)
        time = (start + pd.to_timedelta(hours, "h")).round("s")
        reading = 3000 + gravity[visited] - BASE + drift + errors
        books.append(pd.DataFrame({"station": visited, "time": time, "reading": reading, "meter": f"M{day % meters}"}))
    book = pd.concat(books, ignore_index=True)
    book[["longitude", "latitude", "height"]] = positions[book["station"]].round(5)
    if tide:
        book["reading"] += tide_at(days_since_j2000(book["time"].to_numpy()), *positions[book["station"]].T)
    book = book.assign(station="S" + book["station"].astype(str), reading=book["reading"].round(4))
    return book, pd.Series(gravity, [f"S{number}" for number in range(stations)])


def misses(stations, truth):
    """By name: by how much each station is wrong, and the error that it states."""
    table = stations.to_dataframe().set_index("name")
    return (table["gravity"] - truth.reindex(table.index)).abs(), table["gravity_error"]
