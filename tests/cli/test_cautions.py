"""An option that does nothing says so."""

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("line", "idle"),
    [
        ("compress a.npy -r 2 --gamma 3", "--gamma"),
        ("spectrum a.npy -r log --gamma 3", "--gamma"),
        ("encode a.npy --psnr 30 --gamma 3", "--gamma"),
        ("factor a.npy -r 2 --algorithm exact -q 1", "-q"),
        ("compress a.npy -r 2 --method tsvd --algorithm krylov", "--algorithm"),
        ("factor a.npy -r 2 --variable x", "--variable"),
        ("factor a.npy -r 2 --sheet x", "--sheet"),
        ("compress a.npy --rank 3 -r 2", "--rank"),
        ("compress a.npy -r 2 --versus gd --versus 3 --gamma 0.1 -q 1", None),
        ("encode a.npy --gamma 0.1", None),
        ("threshold a.npy -r 2 -r 3 --gamma 0.1", None),
    ],
)
def test_an_option_that_does_nothing_is_a_warning(rsvd, line, idle):
    np.save("a.npy", np.multiply.outer(np.arange(40.0), np.arange(50)) + 9 * np.eye(40, 50))
    warnings = rsvd(f"{line} --no-plots --json")[0]["results"][0]["warnings"]
    assert [text.split()[0] for text in warnings if text.startswith("-")] == (
        [idle] if idle else []
    )
