"""The description of a plot: two axes, and layers that are drawn on them. Nothing here draws.

Coordinates are in the units that the axes' titles name. Sizes and widths are in typographic points. A text that is a
`Note` is translated by the renderer; any other text, such as a user's name for a series, is shown as it is.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, IntArray

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
BLACK, GREY = "#000000", "#777777"
HUES = (BLUE, RED, GREEN, PINK, ORANGE, SKY)
COLOURS = (*HUES, BLACK, "#999999")

Dash = Literal["solid", "dashed", "dotted", "dash-dot"]
Symbol = Literal["circle", "square", "up", "diamond", "down", "bold-plus", "bold-cross", "star", "cross", "bar"]
SYMBOLS: tuple[Symbol, ...] = ("circle", "square", "up", "diamond", "down", "bold-plus", "bold-cross", "star")

LegendPlace = Literal["beside", "top", "upper left", "best", "none"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Layer:
    """Something drawn on a plot. Layers with the same `name` share one entry in the legend: that of the first."""

    colour: str = BLACK
    name: str = ""

    def coordinates(self) -> tuple[FloatArray, FloatArray]:
        """Return the x and the y values that the axes must span to show this layer."""
        return np.empty(0), np.empty(0)

    @property
    def is_empty(self) -> bool:
        """True if there is nothing to draw, and so nothing to list in the legend."""
        return self.coordinates()[0].size == 0


@dataclass(frozen=True, eq=False)
class Line(Layer):
    """A line through the points (x, y). A NaN makes a gap."""

    x: FloatArray
    y: FloatArray
    width: float = 1.5
    dash: Dash = "solid"
    is_fit: bool = False  # a fitted curve: after a point is left out, the app keeps the old one for comparison

    def coordinates(self) -> tuple[FloatArray, FloatArray]:
        return self.x, self.y


@dataclass(frozen=True, eq=False)
class Markers(Layer):
    """A symbol at each of the points (x, y)."""

    x: FloatArray
    y: FloatArray
    symbol: Symbol = "circle"
    size: float = 4.5
    fill: Literal["solid", "white", "none"] = "solid"
    ids: Sequence[int] = ()  # for each point, the number that a click on it reports
    tips: Sequence[Sequence[str]] = ()  # for each point, the lines that are shown under the mouse
    screen_only: bool = False  # the symbols serve only to carry the tips, so a printed figure omits them

    def coordinates(self) -> tuple[FloatArray, FloatArray]:
        return self.x, self.y

    @classmethod
    def of_rows(cls, x: FloatArray, y: FloatArray, rows: BoolArray) -> Self:
        """Mark those of the chosen rows of two columns that are finite. The `ids` are the rows' indices."""
        indices = np.flatnonzero(rows & np.isfinite(x) & np.isfinite(y))
        return cls(x[indices], y[indices], ids=indices.tolist())

    def thinned(self, most: int) -> Self:
        """Return at most `most` of the points, evenly chosen."""
        if self.x.size <= most:
            return self
        kept = evenly_chosen(np.arange(self.x.size), most)
        ids = [self.ids[index] for index in kept] if self.ids else ()
        tips = [self.tips[index] for index in kept] if self.tips else ()
        return replace(self, x=self.x[kept], y=self.y[kept], ids=ids, tips=tips)


@dataclass(frozen=True, eq=False)
class Dots(Layer):
    """Thousands of samples of a signal, each as a tiny dot."""

    x: FloatArray
    y: FloatArray

    def coordinates(self) -> tuple[FloatArray, FloatArray]:
        return self.x, self.y


@dataclass(frozen=True, eq=False)
class Band(Layer):
    """The shaded area between the curves (x, low) and (x, high)."""

    x: FloatArray
    low: FloatArray
    high: FloatArray
    opacity: float = 0.15

    def coordinates(self) -> tuple[FloatArray, FloatArray]:
        return self.x, np.append(self.low, self.high)


@dataclass(frozen=True, eq=False)
class ErrorBars(Layer):
    """An upright bar from `low` to `high` at each x."""

    x: FloatArray
    low: FloatArray
    high: FloatArray
    has_caps: bool = False

    def coordinates(self) -> tuple[FloatArray, FloatArray]:
        return self.x, np.append(self.low, self.high)


@dataclass(frozen=True, eq=False)
class Spans(Layer):
    """Shaded strips of the plot's whole height, each from one of `starts` to one of `ends` on the x axis."""

    starts: FloatArray
    ends: FloatArray
    labels: Sequence[str] = ()  # a printed figure has these above the strips
    labels_title: str = ""  # says what the labels are

    def coordinates(self) -> tuple[FloatArray, FloatArray]:
        return np.append(self.starts, self.ends), np.empty(0)


@dataclass(frozen=True, eq=False)
class Label(Layer):
    """A text beside the point (x, y). Its baseline is `offset` to the right of the point and above it."""

    x: float
    y: float
    text: str
    offset: tuple[float, float] = (0.0, 0.0)
    align: Literal["left", "center", "right"] = "left"
    size: float = 8.0


@dataclass(frozen=True, eq=False)
class LegendKey(Layer):
    """An entry in the legend for a style that several layers share: a line, or else a hollow `symbol`."""

    width: float = 1.5
    dash: Dash = "solid"
    symbol: Symbol | None = None

    @property
    def is_empty(self) -> bool:
        return False


@dataclass(frozen=True)
class Axis:
    """One axis of a plot. A limit that is None is chosen so that all layers show."""

    title: str
    low: float | None = None
    high: float | None = None
    logarithmic: bool = False
    includes_zero: bool = False


@dataclass(frozen=True, eq=False)
class Plot:
    """One pair of axes with its layers, in the order of drawing."""

    x: Axis
    y: Axis
    layers: Sequence[Layer]
    title: str = ""
    legend: LegendPlace = "beside"  # in a printed figure; the browser has the legend on top
    to_scale: bool = False  # a unit has the same length on both axes

    def with_layers(self, layers: Iterable[Layer]) -> Self:
        """Return this plot with more layers on top."""
        return replace(self, layers=[*self.layers, *layers])

    def legend_layers(self) -> list[Layer]:
        """Return the layers that have an entry in the legend: of each name, the first that is not empty."""
        by_name: dict[str, Layer] = {}
        for layer in self.layers:
            if layer.name and not layer.is_empty:
                by_name.setdefault(layer.name, layer)
        return list(by_name.values())


def finite_coordinates(layers: Iterable[Layer]) -> tuple[FloatArray, FloatArray]:
    """Return all finite x values and all finite y values of these layers."""
    pairs = [layer.coordinates() for layer in layers]
    x = np.concatenate([np.empty(0), *(x for x, _ in pairs)])
    y = np.concatenate([np.empty(0), *(y for _, y in pairs)])
    return x[np.isfinite(x)], y[np.isfinite(y)]


def joined(pieces: Iterable[FloatArray]) -> FloatArray:
    """Join one coordinate of several lines, with a NaN after each, so that one `Line` draws them all."""
    return np.concatenate([np.empty(0), *(np.append(piece, np.nan) for piece in pieces)])


def evenly_chosen(indices: IntArray, most: int) -> IntArray:
    """Return at most `most` of the indices, evenly spaced from the first to the last."""
    if indices.size <= most:
        return indices
    return indices[np.linspace(0, indices.size - 1, most).astype(int)]


def shorten(name: str, most: int = 22) -> str:
    """Cut a user's name to `most` characters on one line, so that it fits a legend or a title."""
    text = "".join(character if character.isprintable() else " " for character in name)
    if len(text) > most:
        return text[: most - 1] + "…"
    return text
