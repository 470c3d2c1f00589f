import ast
import re
import shlex
from collections import Counter
from pathlib import Path

import pytest
from running import run

from msmodel.data import read
from msmodel.errors import DataError


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Read text or bytes from a file whose name says nothing about its format."""
    path = tmp_path_factory.mktemp("data") / "birds.dat"

    def load(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


@pytest.fixture(scope="session")
def lines():
    """Data as the lines of a MARK file, with the labels of the states."""

    def lines(data):
        symbols = ["0", *data.states]
        return [
            " ".join(["".join(symbols[code] for code in history), *map(str, counts)])
            for history, counts in zip(data.histories.tolist(), data.counts.tolist(), strict=True)
        ]

    return lines


@pytest.fixture(scope="session")
def animals():
    """How many animals of each kind there are, whatever the layout of the rows."""

    def animals(data):
        found = Counter()
        for row, (history, counts) in enumerate(
            zip(data.histories.tolist(), data.counts.tolist(), strict=True)
        ):
            values = repr({name: column[row].tolist() for name, column in data.covariates.items()})
            for group, count in enumerate(counts):
                if any(history) and count:
                    found[tuple(history), group, count < 0, values] += abs(count)
        return found

    return animals


@pytest.fixture(scope="session")
def case():
    """The text of one of the invented files that once went wrong."""
    return lambda name: (Path(__file__).parent / "fixtures" / "cases" / name).read_text()


@pytest.fixture(scope="session")
def follow(load, tmp_path_factory):
    """Read again as the one notice or error that matches advises, in Python and in the command alike."""
    path = tmp_path_factory.mktemp("advice") / "birds.dat"

    def follow(content, pattern, *wanted, **options):
        try:
            messages = load(content, **options).notices
        except DataError as error:
            messages = [str(error)]
        (message,) = (each for each in messages if re.search(pattern, each))
        given = {name: f"--{name.replace('_', '-')} {value}" for name, value in options.items()}
        for name in wanted:
            flag = f"--{name.replace('_', '-')}"
            given[name], value = re.search(rf"({flag}\b[^(]*)\({name}=(.*?) in Python\)", message).groups()
            options[name] = ast.literal_eval(value)
        data = load(content, **options)
        path.write_text(content)
        shown = run("convert", path, "--json", *shlex.split(" ".join(given.values()))).json()["data"]
        assert all(
            shown[key] == value for key, value in data.to_dict().items() if key not in ("source", "notices")
        )
        return data

    return follow
