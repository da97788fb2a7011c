"""Version 2 as a whole: from an array of any real type to a file, and back."""

import math
import struct
from dataclasses import replace

import numpy as np

from rsvdcli.codec.container import (
    INVERTED,
    MATRIX,
    MAX_INTEGER,
    RANK,
    SHAPE,
    UNMARKED,
    Container,
    require,
)
from rsvdcli.codec.form import Form, labels_of, usual_frames
from rsvdcli.codec.matrix import rank_of, read_matrix, write_matrix
from rsvdcli.codec.samples import (
    Original,
    as_frames,
    as_planes,
    read_gaps,
    restore_exact,
    shares_of,
    write_gaps,
)
from rsvdcli.codec.stack.corrections import corrected_planes, read_corrections
from rsvdcli.codec.stack.layout import read_stack
from rsvdcli.codec.stack.targets import Encoder
from rsvdcli.lowrank.factors import Factors
from rsvdcli.lowrank.inpainting import inpainted
from rsvdcli.operators.arrays import Array, row_slices

RANK_LOSS = 1.01  # times the truncation's RMSE: 0.09 dB
FAR_STEPS, FAR_FROM_USUAL = 2.0**20, 1000  # times the bound; times the largest other sample
FINEST_SHARE = 1e-6  # of the range: a truncation of floats is stored no more exactly


def outliers_of(planes: Array, gaps: Array | None, bound: float) -> Array | None:
    """Samples so far beyond all the others that the bound would be lost in their round-off."""
    far = FAR_STEPS * bound
    if max(float(planes.max()), -float(planes.min())) <= far:
        return None
    sizes = np.abs(planes, dtype=float)
    if gaps is not None:
        sizes[gaps] = 0
    usual = float(sizes.max(where=sizes <= far, initial=0))
    is_far = sizes > max(far, FAR_FROM_USUAL * usual)
    most = math.inf if planes.dtype.kind == "f" else MAX_INTEGER  # beyond these it is refused
    return is_far if usual and is_far.any() and sizes.max() < most else None


def original_of(file: Container, pixels: Array, form: Form, bound: float | None = None) -> Original:
    """The planes with their gaps filled, and all of their file but its layout.

    With a `bound` on each sample, outliers are kept exactly, and the layout codes the rest.
    """
    shape = (-1, *file.shape)
    planes = as_planes(pixels.reshape(shape))
    gaps = None if form.gaps is None else as_planes(form.gaps.reshape(shape))
    far = outliers_of(planes, gaps, bound) if bound else None
    outliers = None if far is None else (far, planes[far])
    if far is not None:
        planes = inpainted(planes, far if gaps is None else far | gaps)
    known = planes if gaps is None else planes[~gaps]
    low, high = (known.min().item(), known.max().item()) if known.size else (0, 0)
    if not math.isfinite(high - low):
        raise ValueError("the values are infinite, or their range is; .rsvd holds finite ones")
    if file.dtype.kind != "f" and max(-low, high) > MAX_INTEGER:
        raise ValueError(".rsvd holds whole numbers up to 2^53; convert these to floats")
    file = replace(file, limits=(float(low), float(high)))
    if form.inverted:
        file = file.with_section(INVERTED, b"")
    if form.frames and form.frames.is_plain and form.frames != usual_frames(file):
        sides = form.frames.shape
        file = file.with_section(SHAPE, struct.pack(f"<?{len(sides)}I", form.frames.last, *sides))
    if gaps is None:
        return Original(file, planes, outliers=outliers)
    marker = math.nan if form.marker is None else form.marker
    stored = 0 if form.marker is None and file.dtype.kind != "f" else marker
    file = write_gaps(file, gaps, stored)
    return Original(file, inpainted(planes, gaps), gaps, marker, outliers)


def encoder_for(original: Original, planes: Array | None = None) -> Encoder:
    """What codes the original, or these planes in its place."""
    planes = original.planes if planes is None else planes
    shares = np.empty(planes.shape, np.float32)
    for some in row_slices(planes.shape, 1 << 17):
        shares[some] = shares_of(original.file, planes[some])
    return Encoder(original, shares)


def matrix_of(original: Original) -> tuple[Array, Array | None]:
    """The matrix that a rank refers to, and its gaps. It has a row for each frame of a stack."""
    file = original.file

    def rows(planes: Array) -> Array:
        return as_frames(file, planes).reshape(file.frames or file.height, -1)

    return rows(original.planes), None if original.gaps is None else rows(original.gaps)


def with_factors(original: Original, A: Array, factors: Factors, rmse: float) -> Container:
    """The file within 0.1 dB of these factors of A, from `matrix_of`, which leave this RMSE."""
    file = original.file
    if not file.frames:
        file = write_matrix(file, factors, rmse, A)
        return original.keeping(file, read_planes(file)) if original.may_pass_for_gaps else file
    file = file.with_section(RANK, struct.pack("<I", len(factors.s)))
    original, (low, high) = replace(original, file=file), file.limits or (0, 0)
    target = max(RANK_LOSS * rmse, FINEST_SHARE * (high - low) * (file.dtype.kind == "f"))
    encoder = encoder_for(original, as_planes(factors.matrix().reshape(-1, *file.shape)))
    return encoder.within_rmse(target, rmse) or encoder_for(original).meet_rmse(target)


def read_planes(file: Container) -> Array:
    """The samples, before any gap is marked."""
    if MATRIX in file.sections:
        planes = as_planes(read_matrix(file)[None])
    else:
        planes = corrected_planes(file, read_stack(file), read_corrections(file))
    restore_exact(file, planes)
    return planes


def read_array(file: Container) -> tuple[Array, Form]:
    """The samples in the shape of the file's `sides` and channels, with the marker in the gaps."""
    require(not file.sections.get(INVERTED), "a flag has content")
    rank_of(file)
    form, (gaps, marker), planes = labels_of(file), read_gaps(file), read_planes(file)
    shape = (*file.sides, file.channels)
    if gaps is not None:
        planes[gaps], gaps = marker, as_frames(file, gaps).reshape(shape)
    if marker is None or math.isnan(marker) or UNMARKED in file.labels:
        marker = None
    form = form._replace(gaps=gaps, marker=marker, inverted=INVERTED in file.sections)
    return as_frames(file, planes).reshape(shape), form
