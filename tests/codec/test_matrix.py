"""The pieces of the whole-matrix layout, against plain NumPy."""

import numpy as np
import pytest
from scipy.fft import idct

from rsvdcli.codec.container import Container
from rsvdcli.codec.entropy import Writer
from rsvdcli.codec.matrix import squared_error
from rsvdcli.codec.rows import write_rows
from rsvdcli.operators.arrays import STRIP_ENTRIES


def test_the_error_over_several_bands_is_that_of_the_whole():
    rng, height, width, rank = np.random.default_rng(0), 4, 5001, 300
    P = rng.integers(-3, 4, (rank, height), np.int32)
    Q = rng.integers(-3, 4, (3 * rank, width), np.int32)
    assert Q.size > STRIP_ENTRIES
    weights = rng.random(rank, np.float32)
    right = idct(Q.reshape(rank, 3, width), axis=1, norm="ortho").swapaxes(1, 2)
    made = np.rint((P.T * weights) @ right.reshape(rank, -1)).clip(0, 255)
    noise = rng.standard_normal(made.shape) * np.linspace(0, 9, 3 * width)
    A = (made + noise).clip(0, 255).astype(np.uint8)
    file = Container(height, width, 3, A.dtype, {})
    assert squared_error(file, A, P, weights, Q) == pytest.approx(np.mean((A - made) ** 2), 1e-3)


def test_writing_rows_leaves_them_as_they_were():
    rows = np.arange(1000, 1600, dtype=np.int32).reshape(6, 100)  # these are differenced
    write_rows(Writer(), rows)
    assert np.array_equal(rows.ravel(), np.arange(1000, 1600))
