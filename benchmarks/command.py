"""Whole-process time and memory of `rsvd`, beside the scripts that people would write in its place.

Usage: python benchmarks/command.py PHOTOS [CASE ...]. Prints one Markdown table for each case.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from timing import print_table

HERE = Path(__file__).resolve().parent
RSVD = [sys.executable, "-m", "rsvdcli"]
QUICK = ["--rank", "100", "--method", "rsvd", "--no-plots"]
LOAD = """import sys, numpy as np; from PIL import Image
pixels = np.asarray(Image.open(sys.argv[1])); A = pixels.reshape(len(pixels), -1)
"""
SKLEARN_SCRIPT = f"""{LOAD}from sklearn.utils.extmath import randomized_svd
U, s, Vt = randomized_svd(A.astype(np.float32), 100, random_state=0)
levels = (U * s @ Vt).round().clip(0, 255).astype(np.uint8)
Image.fromarray(levels.reshape(pixels.shape)).save("out.png")
"""
NUMPY_SCRIPT = f"{LOAD}np.linalg.svd(A.astype(float), full_matrices=False)"
RESIZE_SCRIPT = """import sys; from PIL import Image
Image.open(sys.argv[1]).resize((int(sys.argv[2]),) * 2).save(sys.argv[3], quality=90)
"""
Rows = Iterator[tuple[object, ...]]


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int
    stdout: bytes


def cost(command: list[str], repeats: int = 1) -> Cost:
    """The quickest of some runs, each in an empty folder."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
                stdout = process.stdout.read()
                _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"failed: {command}")
            unit = 1 if sys.platform == "darwin" else 1024
            runs.append(Cost(time.perf_counter() - start, usage.ru_maxrss * unit, stdout))
    return min(runs)


def entries(photo: Path) -> int:
    with Image.open(photo) as image:
        return image.width * image.height * len(image.getbands())


def first(_: list[Path]) -> Rows:
    yield "Command", "rsvd (s)", "Script (s)", "Ratio"
    for line in ("compress cat.png --rank gd", "sweep nebula.jpg --step 120 --rank log"):
        name, sample, *options = line.split()
        picture = str(HERE.parent / "sample_images" / sample)
        by_hand = [sys.executable, str(HERE / "by_hand.py"), name, picture]
        turns = [(cost([*RSVD, name, picture, *options]), cost(by_hand)) for _ in range(5)]
        ours, theirs = (min(costs).seconds for costs in zip(*turns, strict=True))
        yield f"`{line}`", ours, theirs, theirs / ours


def script(photos: list[Path]) -> Rows:
    yield "Photo", "rsvd (s)", "Script (s)", "Ratio", "Peak memory ÷ float32 matrix"
    for photo in photos:
        ours = cost([*RSVD, "compress", str(photo), *QUICK], 2)
        theirs = cost([sys.executable, "-c", SKLEARN_SCRIPT, str(photo)])
        memory = ours.peak_bytes / (4 * entries(photo))
        yield photo.name, ours.seconds, theirs.seconds, theirs.seconds / ours.seconds, memory


def defaults(photos: list[Path]) -> Rows:
    yield "Photo", "rsvd (s)", "NumPy's SVD (s)", "Ratio"
    photo = photos[len(photos) // 2]
    ours = cost([*RSVD, "compress", str(photo)]).seconds
    theirs = cost([sys.executable, "-c", NUMPY_SCRIPT, str(photo)]).seconds
    yield photo.name, ours, theirs, theirs / ours


def race(photos: list[Path]) -> Rows:
    yield "Photo", "`gd` rank", "TSVD (s)", "RSVD (s)", "Ratio"
    for photo in photos:
        document = cost([*RSVD, "compress", str(photo), "--repeat", "3", "--no-plots", "--json"])
        result = json.loads(document.stdout)["results"][0]
        exact, randomized = (result["methods"][name]["seconds"] for name in ("tsvd", "rsvd"))
        yield photo.name, result["rank"], exact, randomized, exact / randomized


def startup(_: list[Path]) -> Rows:
    yield "rsvd --help (ms)", "import typer.rich_utils (ms)", "Ratio"
    ours = cost([*RSVD, "--help"], 7).seconds
    theirs = cost([sys.executable, "-c", "import typer.rich_utils"], 7).seconds
    yield round(1000 * ours), round(1000 * theirs), ours / theirs


def growth(photos: list[Path]) -> Rows:
    yield "Pixels", "Megapixels", "Time (s)", "Peak (MB)", "ms a megapixel", "MB a megapixel"
    with tempfile.TemporaryDirectory() as folder:
        for side in (2240, 3500, 5000, 7070, 12000):
            path, mega = f"{folder}/{side}.jpg", side**2 / 1e6
            # In a child, since the peak memory of this process would count in that of later ones.
            cost([sys.executable, "-c", RESIZE_SCRIPT, str(photos[-1]), str(side), path])
            seconds, peak, _ = cost([*RSVD, "compress", path, *QUICK])
            yield (
                f"{side}×{side}",
                round(mega),
                seconds,
                peak // 10**6,
                round(1000 * seconds / mega),
                peak / 1e6 / mega,
            )


def sweeps(photos: list[Path]) -> Rows:
    yield "Rule", "Methods", "Speed-up of the mean times", "Mean error ratio"
    for rule in ("gd-size", "log"):
        for flags in (["--classic"], []):
            options = ["--step", "600", "--rank", rule, "--no-plots", "--json", *flags]
            document = cost([*RSVD, "sweep", str(photos[len(photos) // 2]), *options]).stdout
            summary = json.loads(document)["results"][0]["summary"]
            yield (
                rule,
                "".join(flags) or "default",
                summary["speed_up_of_means"],
                f"{summary['mean_error_ratio']:.4f}",
            )


CASES = {case.__name__: case for case in (first, script, defaults, race, startup, growth, sweeps)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="single-photo cases take the one of median size")
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; all by default")
    arguments = parser.parse_args()
    found = [
        p for p in arguments.photos.resolve().iterdir() if p.suffix.lower() in (".jpg", ".png")
    ]
    for name in arguments.cases or CASES:
        print(f"\n{name}\n")
        print_table(CASES[name](sorted(found, key=entries)))


if __name__ == "__main__":
    main()
