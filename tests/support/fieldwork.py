"""Simulated studies as people would write them down. Only NumPy draws them, so the reader has no say."""

from typing import NamedTuple

import numpy as np


def histories(rng, n_animals=120, n_occasions=6, survival=0.7, capture=0.6):
    """Histories of 0 and 1, and the first occasion at which each animal is dead."""
    marked = rng.integers(0, n_occasions - 1, n_animals)
    dead_at = marked + rng.geometric(1 - np.broadcast_to(survival, n_animals))
    time = np.arange(n_occasions)
    caught = rng.random((n_animals, n_occasions)) < np.broadcast_to(capture, n_animals)[:, None]
    seen = (time == marked[:, None]) | ((time > marked[:, None]) & (time < dead_at[:, None]) & caught)
    return seen.astype(int), dead_at


def sightings(seen):
    """The animal and the occasion of each sighting."""
    return np.argwhere(seen).tolist()


def table(header, rows, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in [header.split(","), *rows]) + "\n"


def marks(rng, n_animals):
    """Different marks, in one of the styles of rings, tags, colours and names."""
    letters = np.array(list("ABCDEFGHJKLMNPRSTVWXYZ"))
    styles = [
        lambda i: str(i),
        lambda i: str(i + 990),
        lambda i: f"R{i:04d}",
        lambda i: str(900226000000000 + i),
        lambda i: f"3D9.{rng.integers(16**9, 16**10):X}",
        lambda i: f"{rng.integers(16**4):04X}",
        lambda i: "".join(rng.choice([*letters, *"23456789"], 3)),
        lambda i: "-".join("".join(rng.choice(list("RGBYWNO"), 2)) for _ in range(2)),
        lambda i: "".join(rng.choice(letters, 6)).title(),
    ]
    style, found, i = styles[rng.integers(len(styles))], {}, 0
    while len(found) < n_animals:
        found[style(i)], i = None, i + 1
    return list(found)


class Clean(NamedTuple):
    text: str
    options: dict
    seen: np.ndarray  # without the occasions that field records cannot show


def clean_study(seed):
    """A study with nothing wrong, of any size from very sparse, in one of six layouts."""
    rng = np.random.default_rng(seed)
    n, k = int(rng.choice([15, 30, 60, 150, 400, 1000])), int(rng.integers(3, 13))
    young = rng.random(n) < rng.choice([0.1, 0.5])
    survival = rng.uniform(0.35, 0.95) * np.where(young, rng.uniform(0.5, 1), 1)
    tameness = rng.normal(0, rng.choice([0.1, 1]), n)
    seen, _ = histories(rng, n, k, survival, 1 / (1 + np.exp(-rng.uniform(-2.5, 2.5) - tameness)))
    n_states = rng.choice([1, 1, 2, 3])
    home = rng.integers(1, n_states + 1, (n, 1))
    states = seen * np.where(rng.random((n, k)) < 0.8, home, rng.integers(1, n_states + 1, (n, k)))
    words = ["".join(map(str, row)) for row in states]
    year, names, first = int(rng.integers(1975, 2015)), marks(rng, n), seen.argmax(axis=1)
    traits = [
        [rng.choice(["M", "F", "U"]), "juv" if young[i] else "ad", year + first[i] if young[i] else ""]
        for i in range(n)
    ]
    layout = seed % 6
    if layout == 0:
        distinct, counts = np.unique(words, return_counts=True)
        return Clean(
            "".join(f"{ch} {count};\n" for ch, count in zip(distinct, counts, strict=True)), {}, seen
        )
    if layout == 1:
        rows = [[names[i], words[i], *traits[i], rng.integers(1, 5), seen[i].sum()] for i in range(n)]
        return Clean(table("id,ch,sex,age,born,clutch,times", rows), {}, seen)
    if layout == 2:
        last = year + k - 1 - seen[:, ::-1].argmax(axis=1)
        rows = [[names[i], *traits[i], *states[i], last[i]] for i in range(n)]
        header = ",".join(["ring,sex,age,born", *(f"y{year + t}" for t in range(k)), "last"])
        return Clean(table(header, rows, ";"), {"history": f"y{year}:y{year + k - 1}"}, seen)

    rows, repeats = [], rng.choice([0, 0.1, 2]) * np.exp(tameness)
    for i, t in sightings(seen):
        for again in range(1 + rng.poisson(repeats[i])):
            month, day, is_new = rng.integers(4, 9), rng.integers(1, 29), t == first[i] and not again
            time = [year + t, f"{year + t}-{month:02d}-{day:02d}", t + 1][layout - 3]
            how = "net" if is_new else rng.choice(["net", "resighted"])
            remark = rng.choice(["", "", "", "ok", "not weighed", "tag replaced", "mate not found"])
            measured = [rng.integers(0, 2), rng.integers(60, 80), round(rng.normal(20, 2), 1)]
            fields = [names[i], time, "ABC"[states[i, t] - 1], *traits[i], year + first[i]]
            rows.append([*fields, "N" if is_new else "R", how, *measured, remark])
    time = ["year", "date", "session"][layout - 3]
    header = f"tag,{time},site,sex,age,born,cohort,status,how,breeding,wing,mass,remarks"
    options = {"records": f"tag,{time},site"} | ({"period": "year"} if layout == 4 else {})
    return Clean(table(header, [rows[i] for i in rng.permutation(len(rows))]), options, seen[:, seen.any(0)])
