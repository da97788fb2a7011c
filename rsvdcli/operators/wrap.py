"""From whatever the caller gave to an `Operator`."""

from contextlib import suppress

import numpy as np

from rsvdcli.operators.base import MatrixLike, Operator
from rsvdcli.operators.checks import refuse_masked
from rsvdcli.operators.cluster import from_dask
from rsvdcli.operators.dense import Dense
from rsvdcli.operators.sparse import Linear, from_sparse


def as_operator(A: MatrixLike, *, check: bool = True) -> Operator:
    """Wrap and check whatever the caller gave, without copying a dense matrix."""
    if isinstance(A, Operator):
        return A
    if hasattr(A, "dims") and hasattr(A, "coords"):  # xarray's, around any kind of array
        if not hasattr(A, "shape"):
            raise ValueError("a Dataset holds several arrays; pass one of them")
        return as_operator(A.data, check=check)
    if hasattr(A, "__dask_graph__"):
        return from_dask(A)
    if hasattr(A, "tocsr"):
        return from_sparse(A)
    if hasattr(A, "matmat"):
        return Linear(A)
    refuse_masked(A)
    array = np.asarray(A)
    if array.dtype == object and hasattr(A, "to_numpy"):
        with suppress(TypeError, ValueError):  # a data frame with bool or nullable columns
            array = A.to_numpy(dtype=float, na_value=np.nan)
    return Dense(array, check=check)


def as_dense(A: MatrixLike) -> Dense:
    """The same for an algorithm that needs the entries themselves."""
    A = as_operator(A)
    if not isinstance(A, Dense):
        raise ValueError("this needs a dense matrix in memory; rsvd() needs only products")
    return A
