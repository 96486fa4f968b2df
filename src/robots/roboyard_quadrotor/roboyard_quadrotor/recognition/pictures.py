"""Detections and scores, drawn for reports."""

import colorsys
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from roboyard_core.arrays import Array
from roboyard_quadrotor.recognition.detector import Detection, shrink
from roboyard_quadrotor.recognition.evaluation import Curve

_SIDE = 1280  # px, the longer one of a drawn picture
_MOST_NAMED = 12  # curves


def draw(rgb: Array, detections: Sequence[Detection], products: Sequence[str]) -> Array:
    """Names run upwards, since goods are tall and stand close."""
    scale = _SIDE / max(rgb.shape[:2])
    size = [max(round(side * scale), 1) for side in rgb.shape[1::-1]]
    picture = Image.fromarray(shrink(rgb, _SIDE)).resize((size[0], size[1]))
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(13)
    for product, score, box in reversed(detections):
        shades = colorsys.hsv_to_rgb(0.382 * products.index(product) % 1, 0.6, 1)
        colour = tuple(round(255 * shade) for shade in shades)
        left, top, right, bottom = (round(side * scale) for side in box)
        pen.rectangle((left, top, right, bottom), outline=colour, width=2)
        text = f"{_legible(product, products)} {score:.2f}"
        label = Image.new("RGB", (round(font.getlength(text)) + 4, 16), colour)
        ImageDraw.Draw(label).text((2, 0), text, "black", font)
        picture.paste(label.rotate(90, expand=True), (left, max(top - label.width, 0)))
    return np.array(picture)


def plot_curves(curves: Mapping[str, Curve], products: Sequence[str]) -> Figure:
    figure = Figure((9.6, 4), layout="constrained")
    axes = figure.subplots()
    shown = {name: curve for name, curve in curves.items() if curve.items}
    lines = [axes.plot(c.recalls, c.precisions, linewidth=1)[0] for c in shown.values()]
    axes.set(xlabel="recall", ylabel="precision", xlim=(0, 1.01), ylim=(0, 1.02))
    if len(shown) <= _MOST_NAMED:
        names = [_legible(name, products).replace("$", r"\$") for name in shown]
        figure.legend(lines, names, loc="outside right upper", frameon=False)
    return figure


def plot_losses(losses: Sequence[float]) -> Figure:
    figure = Figure((9.6, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot(np.arange(len(losses)) + 1, losses, linewidth=0.6)
    axes.set(xlabel="step", ylabel="loss")
    return figure


def _legible(name: str, products: Sequence[str]) -> str:
    """The fonts have Latin letters only, so other names are shown by their number in the model."""
    letters = [it for it in unicodedata.normalize("NFKD", name) if not unicodedata.combining(it)]
    plain = "".join(letters)
    return (
        plain[:24] if plain.isascii() and plain.isprintable() else f"class {products.index(name)}"
    )
