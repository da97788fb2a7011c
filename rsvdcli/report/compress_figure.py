"""The figure of `compress`."""

from typing import TYPE_CHECKING

from rsvdcli.files.outputs import Outputs
from rsvdcli.files.picture import Picture
from rsvdcli.files.previews import span_of, upright
from rsvdcli.jobs.compress import Compression
from rsvdcli.jobs.errormaps import ErrorMaps, Window, map_errors
from rsvdcli.report.figures import (
    METHOD_STYLES,
    aspect,
    draw_picture,
    draw_spectrum,
    drivers_line,
    figure,
    file_name,
    in_units,
    mark_rank,
    method_name,
    panel_height,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_INCHES = 3.3
SPECTRUM_INCHES = 2.3


def draw(name: str, c: Compression, outputs: Outputs, plot_format: str) -> None:
    """Rows of panels: the pictures; their worst part; the spectrum and the error maps."""
    original = upright(c.original)
    pictures = {method: upright(o.picture) for method, o in c.outcomes.items()}
    errors, whole = map_errors(original, pictures), c.original.matrix.shape == c.shape
    window = errors.worst if whole else None
    pictures, span = {"original": original, **pictures}, span_of(original)
    labels = {method: method_name(method, o.run.exact_route) for method, o in c.outcomes.items()}
    captions = {"original": "Original"} | {
        method: f"{labels[method]}: error {o.quality.relative_error:.2%}, {o.quality.psnr:.2f} dB"
        for method, o in c.outcomes.items()
    }
    crops = {key: picture.band(*window) for key, picture in pictures.items()} if window else {}
    heights = [panel_height(row["original"], PANEL_INCHES) for row in (pictures, crops) if row]
    heights.append(max(heights[0], SPECTRUM_INCHES))
    drivers = drivers_line({method: o.run.driver for method, o in c.outcomes.items()})
    title = f"{file_name(name)} at rank {c.rank}\n{drivers}"
    size = (PANEL_INCHES * len(pictures) + 0.8, sum(heights) + 0.35 * len(heights) + 0.8)
    with figure(outputs, f"-compare.{plot_format}", title, size) as drawing:
        ratios = [height + 0.3 for height in heights]
        rows = drawing.subfigures(len(ratios), squeeze=False, height_ratios=ratios)[:, 0]
        for axes, key in zip(rows[0].subplots(1, len(pictures)), pictures, strict=True):
            draw_picture(axes, pictures[key], captions[key], span)
            if window and key == "original":
                outline(axes, window, c.original)
        if window:
            place = place_of(window)
            rows[1].suptitle(f"The largest error, at full resolution: {place}", fontsize=10)
            for axes, key in zip(rows[1].subplots(1, len(crops)), crops, strict=True):
                draw_picture(axes, crops[key], "", span)
        first, *others = rows[-1].subplots(1, len(pictures))
        draw_spectra(first, c, labels)
        draw_maps(others, errors, labels, c.original)
        if not whole:
            remark = "Streamed input: the error map compares reduced previews, and understates it"
            rows[-1].supxlabel(remark, fontsize=9)


def place_of(window: Window) -> str:
    """In words, counted from 1."""
    ends = (end for side in window for end in (side.start + 1, side.stop))
    return "rows {}–{}, columns {}–{}".format(*ends)


def outline(axes: "Axes", window: Window, picture: Picture) -> None:
    """A frame around the window, in shares of the panel, since that may show a reduced copy."""
    (rows, columns), (height, width) = window, picture.pixels.shape[:2]
    x = [side / width for side in (columns.start, columns.stop, columns.stop, columns.start)]
    y = [1 - side / height for side in (rows.start, rows.start, rows.stop, rows.stop)]
    for colour, thickness in (("black", 2.2), ("white", 1)):
        axes.fill(x, y, fill=False, color=colour, linewidth=thickness, transform=axes.transAxes)


def draw_spectra(axes: "Axes", c: Compression, labels: dict[str, str]) -> None:
    """Each method's values over the full spectrum, where that is known."""
    ylabel = in_units("Singular value", c.original.kind.has_white)
    for method, o in c.outcomes.items():
        style = METHOD_STYLES[method] | {"linewidth": 2, "label": labels[method]}
        draw_spectrum(axes, o.run.factors.s, ylabel, log=True, **style)
    if c.spectrum is not None:
        draw_spectrum(
            axes, c.spectrum, ylabel, log=True, label="All values", linewidth=1, zorder=1.9
        )
    mark_rank(axes, c.rank, c.rule)


def draw_maps(
    panels: "list[Axes]", errors: ErrorMaps, labels: dict[str, str], original: Picture
) -> None:
    """The error maps, on one colour scale."""
    for axes, (method, values) in zip(panels, errors.maps.items(), strict=True):
        image = axes.imshow(values, cmap="magma", vmin=0, vmax=errors.top, aspect=aspect(original))
        axes.set_title(f"Error of the {labels[method]}")
        axes.set_axis_off()
    label = in_units("Absolute error", original.kind.has_white)
    axes.figure.colorbar(image, axes.inset_axes((1.03, 0, 0.04, 1)), label=label, extend="max")
