"""The palette, and the choice of a colour scale for some values."""

from dataclasses import dataclass
from math import floor, log10

import numpy as np

from dlc._arrays import Array
from dlc.errors import DlcError
from dlc.render.style import Style

INK, MUTED, NEUTRAL = "#23272e", "#5d6570", "#eeece8"
UNSURE = "#b9bcc2"  # a grey that neither of our colour maps has
RED, BLUE, ORANGE, GREEN = "#c8322f", "#2563ad", "#e8890c", "#1b9160"

# Both ends stay light enough for shading to show the shape where the colours are clipped.
_DIVERGING = ("#1c4f9e", "#3f8ac9", "#9ccbe6", NEUTRAL, "#f8b88b", "#e5654a", "#b5182b")
_SEQUENTIAL = (NEUTRAL, "#f8dc8e", "#f4a259", "#dd5a4c", "#9c2a6e")
COVER = 0.92  # curvature has long tails; with a larger share most of a shape is left pale
_UNDEFINED = ("#35c24a", "#f02fd0", "#808080")


@dataclass(frozen=True, eq=False)
class ColorScale:
    """A linear map from numbers to colours, and the words of its colour bar.

    Attributes:
        table: (N, 3) uint8 colours from `low` to `high`.
        note: what the colours leave out.
        undefined: the colour of NaN, or None if no value is NaN.
    """

    label: str
    low: float
    high: float
    table: Array
    note: str = ""
    undefined: str | None = None

    def fractions(self, values: Array) -> Array:
        """Where values lie along the bar: 0 at `low` and 1 at `high`."""
        return (np.asarray(values, np.float64) - self.low) / (self.high - self.low)

    def colors(self, values: Array, doubts: Array | None = None) -> Array:
        """(N, 3) uint8 colours of values, faded to grey by their `doubts` from 0 to 1."""
        rows = np.clip(np.nan_to_num(self.fractions(values)), 0, 1) * (len(self.table) - 1)
        colors = self.table[np.rint(rows).astype(np.int64)]
        if doubts is not None:
            faded = colors + np.nan_to_num(doubts)[:, None] * (rgb(UNSURE) - colors)
            colors = np.rint(faded).astype(np.uint8)
        colors[~np.isfinite(values)] = rgb(self.undefined or NEUTRAL)
        return colors

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The place along the bar, and the text, of both ends and of round values between."""
        span = self.high - self.low
        digits = 3 + max(0, floor(log10(max(abs(self.low), abs(self.high)) / span)))
        room = (max(len(number(end, digits)) for end in (self.low, self.high)) + 1.5) / 50
        least = span * max(room, 0.12)
        decade = 10.0 ** floor(log10(least))
        step = decade * next(factor for factor in (1, 2, 2.5, 5, 10) if factor * decade >= least)
        inner = np.arange(np.ceil(self.low / step), self.high / step) * step
        values = [self.low, *inner[np.abs(self.fractions(inner) - 0.5) < 0.5 - room], self.high]
        return [(float(self.fractions(np.array(value))), number(value, digits)) for value in values]


def color_scale(
    values: Array,
    label: str,
    style: Style,
    *,
    signed: bool = True,
    weights: Array | None = None,
    of: str = "values",
    cover: float = COVER,
) -> ColorScale:
    """The scale for `values`: diverging and centred on zero if `signed`, else sequential.

    Unless the style gives limits, they take in the share `cover` of the values and clip the rest.
    Shares are measured by `weights`, and the note calls them shares of the `of`.
    """
    known = np.isfinite(values)
    shown = np.asarray(values[known], np.float64)
    shares = np.ones(len(shown)) if weights is None or not weights[known].any() else weights[known]
    low, high = map(float, style.limits or _limits(shown, shares, signed, cover))
    table = color_table(style.cmap, signed)
    note = _note(shown, shares, low, high, of)
    return ColorScale(label, low, high, table, note, None if known.all() else _unlike(table))


def color_table(cmap: str | None, signed: bool = True) -> Array:
    """(255, 3) uint8 colours of one of matplotlib's maps, or of ours. The middle one is zero's."""
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap

    if cmap is None:
        colors = LinearSegmentedColormap.from_list("", _DIVERGING if signed else _SEQUENTIAL, 255)
        return np.rint(255 * colors(np.arange(255))[:, :3]).astype(np.uint8)
    if not isinstance(cmap, str) or cmap not in colormaps:
        raise DlcError(
            f"there is no colour map {cmap!r}; use one of matplotlib's, such as viridis, "
            "coolwarm or RdBu_r"
        )
    return np.asarray(colormaps[cmap](np.linspace(0, 1, 255), bytes=True))[:, :3]


def rgb(color: str) -> Array:
    """(3,) the parts of "#rrggbb", from 0 to 255."""
    return np.array(list(bytes.fromhex(color[1:])))


def number(value: float, digits: int = 3) -> str:
    """A number for people to read: 0.25, −1,200, 3.1e−7."""
    if not np.isfinite(value):
        return "undefined"
    rounded = float(f"{value:.{digits}g}") + 0.0
    text = f"{rounded:,.{digits + 3}g}" if 1 <= abs(rounded) < 1e6 else f"{rounded:.{digits}g}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e").replace("-", "−")


def _limits(values: Array, weights: Array, signed: bool, cover: float) -> tuple[float, float]:
    sizes = np.abs(values)
    largest = sizes.max(initial=0)
    if largest == 0:
        return (-1.0 if signed else 0.0), 1.0
    if not signed and largest / 4 < values.min() < (1 - 1e-6) * largest:
        return values.min(), largest  # from zero, these would be much alike
    # Flat parts have no say, or a plate with one bump would get limits of round-off.
    curved = (sizes > 1e-6 * np.quantile(sizes, 0.999, method="higher")) & (weights > 0)
    usual = largest
    if curved.any():
        usual = np.quantile(sizes[curved], cover, weights=weights[curved], method="inverted_cdf")
    high = largest if largest < 1.3 * usual else usual
    if signed and np.median(sizes) > 0.75 * high:
        high *= 1.5  # a sphere in the bar's darkest colour would show no shading
    high = _round_up(high)
    return (-high if signed or values.min() < 0 else 0.0), high


def _round_up(value: float) -> float:
    """The next number of two significant digits."""
    unit = 10.0 ** (floor(log10(value)) - 1)
    return float(np.ceil(value / unit - 1e-9) * unit)


def _note(values: Array, weights: Array, low: float, high: float, of: str) -> str:
    if len(values) == 0:
        return "No value is defined"
    if not values.any():
        return "Zero everywhere"
    least, most = number(values.min()), number(values.max())
    span = f"All values are {least}" if least == most else f"Values run from {least} to {most}"
    slack = 1e-9 * (high - low)
    outside = (values < low - slack) | (values > high + slack)
    if not outside.any():
        return span
    share = 100 * weights[outside].sum() / weights.sum()
    amount = "under 0.1" if share < 0.1 else number(share, 2)
    return f"{span}; colours are clipped for {amount}% of the {of}"


def _unlike(table: Array) -> str:
    """The first of our colours for NaN that is far from the whole table, or else the farthest."""
    return max(
        _UNDEFINED, key=lambda color: min(np.linalg.norm(table - rgb(color), axis=1).min(), 100)
    )
