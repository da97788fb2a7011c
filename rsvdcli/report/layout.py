"""Places on a figure, in inches from its top left corner.

Matplotlib's layout engine draws everything twice. The figures of the everyday commands have fixed
margins instead, which are wide enough for any tick label that their style allows.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Around a plot: for tick labels and the name of each axis; and for a line of text.
LEFT, BELOW, RIGHT, LINE = 0.8, 0.52, 0.15, 0.19
GAP = 0.08


class Box(NamedTuple):
    """A rectangle."""

    left: float
    top: float
    width: float
    height: float

    def shares(self, drawing: "Figure") -> tuple[float, float, float, float]:
        """As Matplotlib counts: from the bottom left corner, in shares of the figure."""
        width, height = drawing.get_size_inches()
        bottom = height - self.top - self.height
        return self.left / width, bottom / height, self.width / width, self.height / height

    def inset(self, left: float = 0, top: float = 0, right: float = 0, below: float = 0) -> "Box":
        """Less these margins."""
        width, height = self.width - left - right, self.height - top - below
        return Box(self.left + left, self.top + top, width, height)

    def columns(self, count: int) -> list["Box"]:
        """Equal parts side by side."""
        width = (self.width - GAP * (count - 1)) / count
        return [
            self._replace(left=self.left + i * (width + GAP), width=width) for i in range(count)
        ]

    def fitted(self, ratio: float) -> "Box":
        """The largest part at its top middle that is `ratio` times as high as it is wide."""
        width = min(self.width, self.height / ratio)
        return Box(self.left + (self.width - width) / 2, self.top, width, width * ratio)


def below_title(drawing: "Figure") -> Box:
    """All that the figure's title leaves."""
    width, height = drawing.get_size_inches()
    return Box(0, 0, width, height).inset(GAP, title_height(drawing.get_suptitle()), GAP, GAP)


def title_height(title: str) -> float:
    """With the gaps above and below it."""
    return LINE * len(title.splitlines()) + 2 * GAP


def plot_in(drawing: "Figure", box: Box) -> "Axes":
    """Axes that fill a box, with their labels."""
    return drawing.add_axes(box.inset(LEFT - GAP, GAP, RIGHT - GAP, BELOW - GAP).shares(drawing))


def panel_in(drawing: "Figure", box: Box, levels: NDArray[np.uint8], title: str = "") -> None:
    """A picture that fills a box, below its title."""
    from rsvdcli.report.canvas import Panel

    drawing.add_artist(Panel(levels, box.shares(drawing)))
    if title:
        text_above(drawing, box, title)


def text_above(drawing: "Figure", box: Box, text: str, **style: Any) -> None:
    """Centred."""
    left, bottom, width, height = box.inset(top=-0.04).shares(drawing)
    drawing.text(left + width / 2, bottom + height, text, ha="center", va="bottom", **style)
