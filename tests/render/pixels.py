"""Reading pictures back."""

import numpy as np
from PIL import Image

SIZE = (400, 360)


def read(source):
    return np.asarray(Image.open(source).convert("RGB")).astype(int)


def subject(pixels):
    """The rows between the title and the colour bar."""
    return pixels[int(0.1 * len(pixels)) : int(0.84 * len(pixels))]


def red(pixels):
    return (pixels[..., 0] > pixels[..., 2] + 35) & (pixels[..., 0] > pixels[..., 1] + 15)


def blue(pixels):
    return (pixels[..., 2] > pixels[..., 0] + 35) & (pixels[..., 2] > pixels[..., 1])


def green(pixels):
    return pixels[..., 1] > pixels[..., [0, 2]].max(axis=-1) + 30


def drawn(pixels):
    return pixels.min(axis=-1) < 250


def rings(pixels):
    """The pixels of the inner and of the outer fifth of a ring that is seen face on."""
    rows, columns = np.nonzero(drawn(pixels))
    radii = np.hypot(rows - rows.mean(), columns - columns.mean())
    inner, outer = np.quantile(radii, [0.2, 0.8])
    return pixels[rows, columns][radii < inner], pixels[rows, columns][radii > outer]
