"""`denoise` beside DIPY's mppca and scikit-image's NL-means. Ours is never told the noise level.

Usage: python benchmarks/denoise.py stacks STACK...     .npz files with an array `stack`
       python benchmarks/denoise.py pictures IMAGE...
"""

import argparse
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from threadpoolctl import threadpool_limits
from timing import print_table, seconds

import rsvdcli

STACK_CROP, RADII = 72, (2, 3, 5)  # mppca's own radius is 2
PICTURE_CROP, LEVEL = 256, 20
NL_MEANS = list(product((3, 5, 7), (4, 7, 11), (0.4, 0.5, 0.6, 0.7, 0.8)))  # patch, search, h/σ


def psnr(clean, other, peak):
    return 10 * np.log10(peak**2 / np.mean((clean - other) ** 2))


def with_noise(clean, level):
    return clean + level * np.random.default_rng(0).standard_normal(clean.shape)


def timed(call):
    """The result, and the best time."""
    results = []
    taken = seconds(lambda: results.append(call()))
    return results[0], taken


def stacks(paths):
    """Noise of a twentieth of the range (26 dB), beside mppca at its best radius and at its own."""
    from dipy.denoise.localpca import mppca

    yield "Stack", "Ours (dB)", "Lead at best radius", "Speed there", "Lead at 2", "Speed at 2"
    rows = []
    for path in paths:
        clean = np.load(path)["stack"][:, :STACK_CROP, :STACK_CROP].astype(float)
        noisy = with_noise(clean, (peak := np.ptp(clean)) / 20)
        ours, taken = timed(partial(rsvdcli.denoise, noisy, stack=True))
        found, volume = [], np.moveaxis(noisy, 0, -1)[:, :, None].copy()
        for r in RADII:
            method = "svd" if (2 * r + 1) ** 2 < len(clean) else "eig"  # the quicker one
            with threadpool_limits(1):  # BLAS's threads slow it up to fivefold
                theirs, slow = timed(
                    partial(mppca, volume, patch_radius=[r, r, 0], pca_method=method)
                )
            theirs = np.moveaxis(theirs[:, :, 0], -1, 0)
            found.append((psnr(clean, ours, peak) - psnr(clean, theirs, peak), slow / taken))
        rows.append((psnr(clean, ours, peak), *min(found), *found[0]))
        yield path.stem, *rows[-1]
    yield "Mean", *np.mean(rows, axis=0)


def pictures(paths):
    """The middle of each, beside NL-means told the level and at its best setting for it."""
    from skimage.restoration import denoise_nl_means

    yield "Pictures", "Ours (dB)", "Mean lead", "Least lead", "Time over NL-means", "Clean (dB)"
    for name, mode, axis in (("Grey", "L", None), ("Colour", "RGB", -1)):
        rows = []
        for path in paths:
            whole = np.asarray(Image.open(path).convert(mode)).astype(float)
            top, left = ((side - PICTURE_CROP) // 2 for side in whole.shape[:2])
            noisy = with_noise(clean := whole[top:, left:][:PICTURE_CROP, :PICTURE_CROP], LEVEL)
            ours, taken = timed(partial(rsvdcli.denoise, noisy))
            peer = partial(denoise_nl_means, noisy, sigma=LEVEL, channel_axis=axis)
            calls = [partial(peer, patch, search, h * LEVEL) for patch, search, h in NL_MEANS]
            best, at = max((psnr(clean, call(), 255), at) for at, call in enumerate(calls))
            found, untouched = psnr(clean, ours, 255), psnr(whole, rsvdcli.denoise(whole), 255)
            rows.append((found, found - best, taken / seconds(calls[at]), untouched))
        (found, lead, time, _), (_, least, _, untouched) = np.mean(rows, 0), np.min(rows, 0)
        yield name, found, lead, least, time, untouched


def main():
    cases = {"stacks": stacks, "pictures": pictures}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("case", choices=cases)
    parser.add_argument("inputs", type=Path, nargs="+")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", module="dipy")  # of patches with fewer pixels than frames
    print_table(cases[options.case](options.inputs))


if __name__ == "__main__":
    main()
