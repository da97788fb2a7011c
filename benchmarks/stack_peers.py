"""The compressors that the stack layout is compared with, each at its best for a stack."""

import math
from functools import partial

import imagecodecs as ic
import numpy as np


def rmse(stack, other):
    return float(np.sqrt(np.mean((stack.astype(float) - other) ** 2)))


def as_stored(values, like):
    """Whole numbers come back rounded, as ours do."""
    return np.rint(values) if like.dtype.kind in "iu" else values


def sperr(stack, level, mode, centred):
    """The bytes, and what they decode to. Each frame's mean may go apart, at 4 bytes."""
    means = stack.mean(axis=(1, 2), keepdims=True, dtype=np.float32) * centred
    data = ic.sperr_encode(np.ascontiguousarray(stack - means, np.float32), level, mode)
    return len(data) + 4 * len(stack) * centred, ic.sperr_decode(data) + means


def sz3(stack, bound):
    data = ic.sz3_encode(stack.astype(np.float32), mode="abs", abs=bound)
    return len(data), ic.sz3_decode(data, stack.shape, np.float32)


def zfp(stack, tolerance):
    data = ic.zfp_encode(stack.astype(np.float32), tolerance, mode=ic.ZFP.MODE.FIXED_ACCURACY)
    return len(data), ic.zfp_decode(data)


def as_picture(code, stack, level):
    """For the picture codecs: all frames one above another, in 16 bits over the range."""
    low, unit = float(stack.min()), float(np.ptp(stack)) / 65535
    levels = np.rint((stack - low) / unit).astype(np.uint16).reshape(-1, stack.shape[2])
    size, back = code(levels, level)
    return size, back.reshape(stack.shape) * unit + low


def jpeg2000(levels, psnr):
    data = ic.jpeg2k_encode(levels, psnr, reversible=False, codecformat="j2k")
    return len(data), ic.jpeg2k_decode(data)


def jpegxl(levels, distance):
    data = ic.jpegxl_encode(levels, distance=distance, effort=5)
    return len(data), ic.jpegxl_decode(data)


def peers(stack):
    """Each peer as a function of one setting, with its finest and its coarsest value."""
    span = float(np.ptp(stack))
    found = [
        ("JPEG 2000", partial(as_picture, jpeg2000, stack), 100, 10),
        ("JPEG XL", partial(as_picture, jpegxl, stack), 0.05, 25),
        ("zfp", partial(zfp, stack), span * 1e-5, span * 8),
        ("SZ3", partial(sz3, stack), span * 1e-5, span),
    ]
    for centred in (False, True):
        for mode, *ends in (("bpp", 8, 0.003), ("psnr", 100, 10), ("pwe", span * 1e-5, span)):
            found.append(("SPERR", partial(sperr, stack, mode=mode, centred=centred), *ends))
    return found


def bytes_at(code, fine, coarse, stack, target, halvings=8):
    """The size at this RMSE, between those of the nearest settings; infinite if out of reach."""
    found = {}
    for _ in range(halvings):
        size, back = code(middle := math.sqrt(fine * coarse))
        error = min(rmse(stack, back), rmse(stack, as_stored(back, stack)))
        found[error <= target] = math.log(error or 1e-30), math.log(size)
        fine, coarse = (middle, coarse) if error <= target else (fine, middle)
    if True not in found:
        return math.inf
    ends = np.array([found[True], found.get(False, found[True])])
    return math.exp(np.interp(math.log(target), *ends.T))


def best_at(stack, target):
    """The fewest bytes of each peer at this RMSE."""
    sizes = {}
    for name, code, fine, coarse in peers(stack):
        sizes[name] = min(sizes.get(name, math.inf), bytes_at(code, fine, coarse, stack, target))
    return sizes


def best_within(stack, bound):
    """The fewest bytes of SZ3 and of SPERR with no sample off by more than the bound."""
    if stack.dtype.kind in "iu":  # rounding then takes back almost half a level
        bound = math.floor(bound) + 0.499
    sizes = [sperr(stack, bound, "pwe", centred)[0] for centred in (False, True)]
    return {"SZ3": sz3(stack, bound)[0], "SPERR": min(sizes)}
