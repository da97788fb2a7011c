"""The bundled sample images."""

from pathlib import Path

from rsvdcli.notices import note

SAMPLES = ("cat.png", "nebula.jpg", "noisy-cat.png", "cube.tif")


def locate(name: str) -> Path:
    """The file that a name on the command line means: itself, or else the sample of that name."""
    if name not in SAMPLES or Path(name).exists():
        return Path(name)
    note(f"{name} is not in this folder; using the bundled sample")
    package = Path(__file__).parents[1]
    installed = package / "sample_images" / name
    return installed if installed.exists() else package.parent / "sample_images" / name
