"""Decompositions on the devices, from more threads than there are cores."""

import subprocess
import sys

import pytest

CODE = """
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
import numpy as np
from msmodel._runtime import small_algebra
from msmodel.inference.pipeline import algebra

rows = np.random.default_rng(0).normal(size=(32, 64, 60))
batch, squares = SimpleNamespace(capacity=64), rows.swapaxes(1, 2) @ rows

def both(_):
    return algebra.eigh(batch, squares)[0], algebra.svd(batch, rows)[0]

both(0)
with small_algebra(), ThreadPoolExecutor(8) as pool:
    for values, sizes in pool.map(both, range(24)):
        np.testing.assert_allclose(values, np.linalg.eigvalsh(squares), rtol=1e-8)
        np.testing.assert_allclose(sizes[:, ::-1] ** 2, values, rtol=1e-8)
"""


@pytest.mark.slow
def test_decompositions_side_by_side_equal_numpys():
    """In a process of its own, so that a deadlock could not hang the other tests."""
    assert subprocess.run([sys.executable, "-c", CODE], timeout=300).returncode == 0
