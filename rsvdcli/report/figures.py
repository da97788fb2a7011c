"""The look that all figures share. They are drawn without pyplot, so no display is needed."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from rsvdcli.files.outputs import Outputs
from rsvdcli.files.picture import Picture
from rsvdcli.files.previews import preview, reduced
from rsvdcli.kinds import Kind
from rsvdcli.notices import stage

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's colours, safe for colour-blind readers; line and marker differ too, for print.
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "tsvd": {"color": "#0072B2", "marker": "o", "linestyle": "-", "label": "TSVD"},
    "rsvd": {"color": "#D55E00", "marker": "x", "linestyle": "--", "label": "RSVD"},
}
NEUTRAL, ACCENT = "#333333", "#009E73"
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
EXACT_STYLE: dict[str, Any] = {
    "color": NEUTRAL,
    "marker": "s",
    "markersize": 9,
    "fillstyle": "none",
    "linestyle": "",
    "label": "RSVD (exact route)",
}
STYLE: Any = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "grid.alpha": 0.3,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "rsvd",  # with UNDATED, the same run gives the same bytes
}
UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
DRAWN_PIXELS = 1000
LETTERS_PER_INCH = 11  # of a title
FEW_VALUES = 30  # each of so few gets a marker, on a linear axis
LONGEST_PANEL = 4  # times its shorter side; a longer matrix is stretched to fill its panel


def file_name(name: str) -> str:
    """An input's name without its folders."""
    return PurePath(name).name or name


def rule_name(rule: str) -> str:
    """A rank rule in words."""
    return f"rank {rule}" if rule.isdecimal() else f"rule {rule}"


def drivers_line(drivers: dict[str, str]) -> str:
    """The algorithm behind each method."""
    return "; ".join(f"{method.upper()}: {driver}" for method, driver in drivers.items())


def in_units(label: str, grey_levels: bool) -> str:
    """An axis label. Only an 8- or 16-bit picture has units that we know."""
    return f"{label} (grey levels)" if grey_levels else label


def method_name(method: str, exact_route: bool) -> str:
    """TSVD or RSVD, and a word where the RSVD was not randomized."""
    return EXACT_STYLE["label"] if method == "rsvd" and exact_route else method.upper()


@contextmanager
def figure(
    outputs: Outputs, ending: str, title: str, size: tuple[float, float] = (6.4, 4)
) -> Iterator["Figure"]:
    """A figure that is saved on leaving, in the format that `ending` names."""
    stage("Drawing")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(STYLE):
        drawing = Figure(figsize=size, layout="constrained")
        lines = title.encode(errors="replace").decode().splitlines()
        wrapped = (textwrap.fill(line, int(LETTERS_PER_INCH * size[0])) for line in lines)
        drawing.suptitle("\n".join(wrapped), parse_math=False, fontsize=11)
        yield drawing
        kind = ending.rpartition(".")[2]
        with outputs.open(outputs.path(ending)) as file:
            drawing.savefig(file, format=kind, dpi=200, metadata=UNDATED[kind])


def aspect(picture: Picture) -> Literal["equal", "auto"]:
    """Square pixels, unless they would leave only a sliver to see."""
    short, long = sorted(picture.pixels.shape[:2])
    return "equal" if long <= LONGEST_PANEL * short else "auto"


def panel_height(picture: Picture, width: float) -> float:
    """The height that a panel of this width needs for the picture."""
    rows, columns = picture.pixels.shape[:2]
    return width * min(max(rows / columns, 1 / LONGEST_PANEL), 1.2)


def draw_picture(
    axes: "Axes", picture: Picture, title: str, span: tuple[float, float] | None = None
) -> None:
    """A picture without axes, from a reduced copy. `span` gives black and white."""
    shown = preview(reduced(picture, DRAWN_PIXELS), span)
    levels = shown.pixels
    if shown.dress.alpha is not None:
        levels = np.dstack([levels] * (3 if levels.ndim == 2 else 1) + [shown.dress.alpha])
    axes.imshow(levels, cmap="gray", vmin=0, vmax=255, aspect=aspect(picture))
    axes.set_title(title.encode(errors="replace").decode(), parse_math=False)
    axes.set_axis_off()


def difference(first: Picture, second: Picture) -> NDArray[Any]:
    """At no more pixels than are drawn, with NaN in the gaps. Of colours, their mean."""
    every = (slice(None, None, -(-max(first.pixels.shape[:2]) // DRAWN_PIXELS)),) * 2
    values = np.subtract(first.pixels[every], second.pixels[every], dtype=float)
    if first.missing is not None:
        values[first.missing[every]] = np.nan
    return np.atleast_3d(values).mean(axis=2)


def draw_signed(
    axes: "Axes",
    values: NDArray[Any],
    title: str,
    label: str | None = None,
    limit: float | None = None,
    colours: str = "RdBu_r",
) -> None:
    """Values of either sign, on a scale from −`limit` to `limit`. A label asks for a colour bar."""
    shown = reduced(Picture(values, Kind.MEASUREMENT), DRAWN_PIXELS)
    limit = limit or float(np.percentile(np.abs(np.nan_to_num(shown.pixels)), 99.5)) or 1
    image = axes.imshow(shown.pixels, colours, vmin=-limit, vmax=limit, aspect=aspect(shown))
    axes.set_title(title)
    axes.set_axis_off()
    if label:
        axes.figure.colorbar(image, axes.inset_axes((1.03, 0, 0.04, 1)), label=label, extend="both")


def whole_numbers(axis: "Axis") -> None:
    """Ticks for a count, on a linear or a log scale."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    if axis.get_scale() == "log":
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )
    axis.set_major_formatter("{x:.0f}")


def draw_by_index(axes: "Axes", values: NDArray[Any], log: bool = False, **style: Any) -> None:
    """Values against 1, 2, 3, … A few are marked; many go on a log axis if `log` is set."""
    few = len(values) <= FEW_VALUES
    style = {"color": NEUTRAL, "marker": "."} | style | ({} if few else {"marker": ""})
    axes.plot(np.arange(1, len(values) + 1), values, **style)
    axes.set_xscale("log" if log and not few else "linear")
    whole_numbers(axes.xaxis)


def draw_spectrum(
    axes: "Axes", values: NDArray[Any], ylabel: str, log: bool = False, **style: Any
) -> None:
    """Values against their index, on a log scale unless all are zero."""
    draw_by_index(axes, values, log, **style)
    axes.set(xlabel="Index $j$", ylabel=ylabel, yscale="log" if values.any() else "linear")


def mark_rank(axes: "Axes", rank: int, rule: str) -> None:
    """A vertical line at the rank, and the legend."""
    label = f"$k$ = {rank}" + ("" if rule.isdecimal() else f", {rule_name(rule)}")
    axes.axvline(rank, color=ACCENT, linestyle=":", label=label)
    axes.legend(frameon=True, edgecolor="none")
