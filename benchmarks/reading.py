"""Time `msmodel.data.read` against `pandas.read_csv` on the same simulated file.

Usage: python benchmarks/reading.py [--rows 1000000] [--occasions 20] [--repeats 5]

It exits with 1 if a file of histories takes more than 3 times as long as pandas. Field records are timed too,
but pandas has far less to do with them.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from msmodel.data import Data, read

MOST = 3.0


def simulated(rows: int, occasions: int) -> Data:
    """Random histories in three states, nearly all different, so that no reader gains from repeats."""
    rng = np.random.default_rng(1)
    histories = rng.choice(4, (rows, occasions), p=[0.55, 0.15, 0.15, 0.15])
    histories[~histories.any(axis=1), 0] = 1
    return Data(histories, rng.integers(1, 30, rows))


def write_files(data: Data, folder: Path) -> dict[str, tuple[Path, dict[str, object]]]:
    """Each file, with the options that pandas needs to read it correctly."""
    words = (data.histories + ord("0")).astype(np.uint8).view(f"S{data.n_occasions}").ravel().astype(str)
    pd.DataFrame({"ch": words, "freq": data.counts[:, 0]}).to_csv(folder / "ch.csv", index=False)
    table = pd.DataFrame(np.column_stack([data.histories, data.counts]))
    table.to_csv(folder / "bare.txt", sep=" ", header=False, index=False)
    spaced = {"sep": " ", "header": None}
    return {
        "CSV, a column an occasion": (data.write(folder / "wide.csv")[0], {}),
        "text without a header": (folder / "bare.txt", spaced),
        "CSV with ch and freq": (folder / "ch.csv", {"dtype": {"ch": str}}),
        "MARK": (data.write(folder / "mark.inp")[0], spaced | {"skiprows": 3, "dtype": {0: str}}),
    }


def write_records(rows: int, occasions: int, path: Path) -> int:
    """Write dated sightings with columns that are not used, and return the number of animals."""
    rng = np.random.default_rng(2)
    animal = rng.integers(0, rows // 3, rows)
    year = 2001 + np.minimum(animal % occasions + rng.geometric(0.4, rows) - 1, occasions - 1)
    day = (year - 1970).astype("datetime64[Y]") + np.timedelta64(120, "D") + rng.integers(0, 90, rows)
    columns = {
        "ring": np.char.add("R", animal.astype(str)),
        "date": day.astype(str),
        "site": np.array(["north", "south", "east"])[animal % 3],
        "sex": np.array(["F", "M"])[animal % 2],
        "mass": rng.normal(20, 2, rows).round(1),
        "remarks": rng.choice(["", "moulting", "ring worn"], rows),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return len(np.unique(animal))


def compare(name: str, ours: Callable[[], object], theirs: Callable[[], object], repeats: int) -> float:
    """Print the least time of each reader, and return their ratio."""
    own, reference = np.min([(seconds(ours), seconds(theirs)) for _ in range(repeats)], axis=0)
    print(f"{name:28}{own:9.2f}s{reference:9.2f}s{own / reference:8.2f}")
    return float(own / reference)


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--occasions", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    data = simulated(args.rows, args.occasions)
    print(f"{args.rows:,} histories of {args.occasions} occasions; least CPU time of {args.repeats} runs")
    print(f"{'file':28}{'msmodel':>10}{'pandas':>10}{'ratio':>8}")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (path, options) in write_files(data, Path(folder)).items():
            # Rows that repeat a history leave it open whether the last column of a bare table is a count.
            ours = partial(read, path, count=args.occasions + 1 if path.suffix == ".txt" else None)
            found = ours()
            assert isinstance(found, Data)
            assert np.array_equal(found.histories, data.histories), name
            assert np.array_equal(found.counts, data.counts), name
            ratios.append(compare(name, ours, partial(pd.read_csv, path, **options), args.repeats))
        path = Path(folder) / "records.csv"
        n_animals = write_records(args.rows, args.occasions, path)
        ours = partial(read, path, period="year")
        found = ours()
        assert isinstance(found, Data) and found.n_animals == n_animals
        compare("field records", ours, partial(pd.read_csv, path), args.repeats)
    return int(max(ratios) > MOST)


if __name__ == "__main__":
    sys.exit(main())
