"""The picture of values on a mesh that has no shape to draw."""

import warnings

import numpy as np

from dlc._arrays import Array
from dlc.render.colors import INK, MUTED, ColorScale, number
from dlc.render.scene import SIDE, Panel, text_unit

_BINS = 61  # odd, so that zero is the middle of a bin


def histogram_panel(
    values: Array, scale: ColorScale, counted: str, title: str, subtitle: str, size: tuple[int, int]
) -> Panel:
    """Bars in the scale's colours that count the `counted`. It is drawn without OpenGL."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    known = values[np.isfinite(values)]
    fractions = np.round(scale.fractions(known), 9)  # round-off must not part equal values
    counts, _ = np.histogram(np.clip(fractions, 0, 1), _BINS, (0, 1))
    middles = (np.arange(_BINS) + 0.5) / _BINS
    dpi = 72 * text_unit(*size)  # a point is then one text unit
    figure = Figure((np.add(size, 0.01) / dpi).tolist(), dpi, facecolor="white")
    width, height = 72 * np.divide(size, dpi)
    axes = figure.add_axes((100 / width, 110 / height, 1 - 150 / width, 1 - 200 / height))
    colors = scale.table[(middles * len(scale.table)).astype(int)] / 255
    axes.bar(middles, counts, 1 / _BINS, color=colors, edgecolor=MUTED, linewidth=0.8)
    axes.set_xticks(*zip(*scale.ticks, strict=True))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter(lambda count, _: number(count))
    axes.set(xlim=(-0.02, 1.02), ylim=(0, 1.05 * max(counts.max(), 1)), axisbelow=True)
    axes.tick_params(labelsize=15, colors=INK)
    axes.grid(axis="y", color="#e4e6ea")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel(scale.label, fontsize=17, color=INK, labelpad=10, parse_math=False)
    axes.set_ylabel(counted, fontsize=17, color=INK, labelpad=10)
    missing = len(values) - len(known)
    note = scale.note + (f"; {missing:,} undefined" if missing and len(known) else "")
    for text, x, y, look in [
        (title, SIDE / width, 1 - 36 / height, {"size": 21, "weight": "bold", "color": INK}),
        (subtitle, SIDE / width, 1 - 60 / height, {"size": 14, "color": MUTED}),
        (note, 0.5 + 25 / width, 24 / height, {"size": 13.5, "color": MUTED, "ha": "center"}),
    ]:
        figure.text(x, y, "".join(filter(str.isprintable, text)), look, parse_math=False)
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.draw()
    return Panel([], title, subtitle, image=np.array(canvas.buffer_rgba())[..., :3].copy())
