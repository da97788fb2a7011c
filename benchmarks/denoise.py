"""`denoise` beside DIPY's mppca and scikit-image's NL-means. Ours is never told the noise level.

Usage: python benchmarks/denoise.py stacks STACK...     .npz files with an array `stack`
       python benchmarks/denoise.py varying STACK...
       python benchmarks/denoise.py photons STACK...
       python benchmarks/denoise.py large STACK
       python benchmarks/denoise.py mrtrix SERIES.nii    needs MRtrix's dwidenoise
       python benchmarks/denoise.py pictures IMAGE...
"""

import argparse
import subprocess
import tempfile
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from command import RSVD, cost
from PIL import Image
from threadpoolctl import threadpool_limits
from timing import print_table, seconds

import rsvdcli
from rsvdcli.noise.model import anscombe, unbiased_inverse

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


def varying(paths):
    """A level that rises fourfold toward the middle, beside the true map and mppca."""
    from dipy.denoise.localpca import mppca

    yield "Stack", "Ours (dB)", "Below the true map", "Lead over mppca", "Lead over one level"
    rows = []
    for path in paths:
        clean = np.load(path)["stack"][:, :STACK_CROP, :STACK_CROP].astype(float)
        y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in clean.shape[1:]), indexing="ij")
        level = (peak := np.ptp(clean)) / 50 * (1 + 3 * np.exp(-3 * (x**2 + y**2)))
        noisy = with_noise(clean, level)
        ours, told, white = (
            psnr(clean, rsvdcli.denoise(noisy, stack=True, **options), peak)
            for options in ({}, {"gamma": level}, {"noise": "white"})
        )
        volume, theirs = np.moveaxis(noisy, 0, -1)[:, :, None].copy(), []
        for r in RADII:
            method = "svd" if (2 * r + 1) ** 2 < len(clean) else "eig"
            with threadpool_limits(1):
                made = mppca(volume, patch_radius=[r, r, 0], pca_method=method)
            theirs.append(psnr(clean, np.moveaxis(made[:, :, 0], -1, 0), peak))
        rows.append((ours, told - ours, ours - max(theirs), ours - white))
        yield path.stem, *rows[-1]
    yield "Mean", *np.mean(rows, axis=0)


def photons(paths):
    """Counts, beside the same denoiser for white noise on them and on Anscombe's roots."""
    yield "Stack", "Photons", "Change of the total (%)", "RMSE over floats", "Over Anscombe"
    for path, mean in product(paths, (0.3, 10)):
        clean = np.load(path)["stack"][:, :STACK_CROP, :STACK_CROP].astype(float).clip(0)
        clean *= mean / clean.mean()
        counts = np.random.default_rng(0).poisson(clean).astype(float)
        white = partial(rsvdcli.denoise, stack=True, noise="white")
        ours = rsvdcli.denoise(counts, stack=True)
        others = white(counts), unbiased_inverse(white(anscombe(counts)))
        ratios = (np.linalg.norm(ours - clean) / np.linalg.norm(other - clean) for other in others)
        yield path.stem, mean, 100 * (ours.sum() / counts.sum() - 1), *ratios


def large(paths):
    """The first stack, tiled to 2 GB with noise, from file to file under --memory 1GB."""
    yield "Stack", "Time (s)", "Peak (MB)", "Error over the noise"
    clean = np.load(paths[0])["stack"].astype(np.float32)
    level, rng = np.ptp(clean) / 20, np.random.default_rng(0)
    tiles = (round((5e8 / clean.size) ** 0.5),) * 2
    shape = (len(clean), *np.tile(clean[0], tiles).shape)
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "a.npy"), Path(folder, "b.npy")
        with source.open("wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            for frame in clean:
                file.write(np.tile(frame, tiles) + level * rng.standard_normal(shape[1:], "f4"))
        taken = cost([*RSVD, "denoise", str(source), "-o", str(target), "--memory", "1GB"])
        error = np.std(np.load(target, mmap_mode="r")[9] - np.tile(clean[9], tiles)) / level
    yield "×".join(map(str, shape)), taken.seconds, taken.peak_bytes // 10**6, float(error)


def dwidenoise(series, extent=3):
    """MRtrix's result and its map, with cubes of this side; 3 is its default for few frames."""
    import nibabel

    with tempfile.TemporaryDirectory() as folder:
        noisy, clean, level = (Path(folder, f"{name}.nii") for name in ("in", "out", "map"))
        nibabel.save(nibabel.Nifti1Image(series.astype(np.float32), np.eye(4)), noisy)
        command = ["dwidenoise", "-quiet", "-extent", str(extent), noisy, clean, "-noise", level]
        subprocess.run(command, check=True)
        return [nibabel.load(path, mmap=False).get_fdata() for path in (clean, level)]


def evenness(removed, level, brain):
    """What was removed over a map, in the map's quietest fifth of the brain over its noisiest."""
    brain = brain & (level > np.median(level[brain]) / 10)  # elsewhere the map has failed
    shares, level = np.sqrt(np.mean(removed[brain] ** 2, axis=-1)) / level[brain], level[brain]
    quiet, noisy = np.quantile(level, [0.2, 0.8])
    return shares[level <= quiet].mean() / shares[level >= noisy].mean()


def mrtrix(paths):
    """A diffusion series, and two whose truth is known, with Gaussian noise at MRtrix's level.

    One truth is MRtrix's result; the other its seven leading components, as many as a tensor has.
    """
    import nibabel
    from scipy.ndimage import gaussian_filter

    yield "Series", "Method", "Evenness over MRtrix's map", "Over that map, blurred", "RMSE"
    real = nibabel.load(paths[0]).get_fdata()
    theirs, level = dwidenoise(real)
    brain = real.mean(axis=-1) > real.mean()
    simple = rsvdcli.tsvd(theirs.reshape(-1, real.shape[-1]), 7).matrix().reshape(real.shape)
    smooth = gaussian_filter(level, 1.5)[..., None]
    for name, truth in (("Real", None), ("Full rank", theirs), ("Rank 7", simple)):
        series = real if truth is None else with_noise(truth, smooth)
        theirs, level = dwidenoise(series)
        results = {
            "rsvd": np.moveaxis(rsvdcli.denoise(np.moveaxis(series, -1, 0), stack=True), 0, -1),
            "dwidenoise": theirs,
            "dwidenoise -extent 5": dwidenoise(series, 5)[0],
        }
        if truth is not None:
            results["The truth"] = truth
        for method, result in results.items():
            maps = level, gaussian_filter(level, 1.5)
            error = "" if truth is None else np.std((result - truth)[brain])
            yield name, method, *(evenness(series - result, one, brain) for one in maps), error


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
    cases = {
        "stacks": stacks,
        "varying": varying,
        "photons": photons,
        "large": large,
        "mrtrix": mrtrix,
        "pictures": pictures,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("case", choices=cases)
    parser.add_argument("inputs", type=Path, nargs="+")
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # ours of the wrong kind of noise, and DIPY's of small patches
    print_table(cases[options.case](options.inputs))


if __name__ == "__main__":
    main()
