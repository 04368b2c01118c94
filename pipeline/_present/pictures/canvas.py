"""Matplotlib, untouched by the user's settings. Imported only when a picture is wanted."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress

from pipeline._model.problem import Problem
from pipeline._physics.entanglement import unentangled_fidelity
from pipeline._present.words.laboratory import UNENTANGLED

# Importing fails on a backend that is not installed, such as the one that Jupyter exports.
# So the user's choice is hidden during the import.
_backend = None
if "matplotlib" not in sys.modules:
    _backend = os.environ.pop("MPLBACKEND", None)
try:
    import matplotlib
    import matplotlib.style
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.patches import Wedge
finally:
    if _backend is not None:
        os.environ["MPLBACKEND"] = _backend
if _backend:
    with suppress(ValueError):  # the user's own plots still get their backend
        matplotlib.rcParams["backend"] = _backend

__all__ = ["BLUE", "INK", "ORANGE", "Axes", "Figure", "Wedge", "image_bytes"]

INK = "#22303c"
BLUE = "#1f6fb4"
ORANGE = "#d9730d"

_DPI = 140  # the resolution of a picture that is not too large for it
_MAX_PIXELS = 8000  # along the longer side; a larger picture gets a lower resolution
# In SVG, text stays text, and a fixed salt gives the same file every time.
_STYLE = ["default", {"svg.fonttype": "none", "svg.hashsalt": "herald"}]


def image_bytes(draw: Callable[[], Figure], kind: str) -> bytes:
    """Return the figure that `draw` makes, as a file of this kind: png, svg or pdf.

    It takes a function, so that the figure is also made under herald's style.
    """
    image = io.BytesIO()
    with matplotlib.style.context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure = draw()
        dpi = min(_DPI, _MAX_PIXELS / max(figure.get_size_inches()))
        metadata = {"Date": None} if kind == "svg" else None  # the same file every time
        figure.savefig(image, format=kind, dpi=dpi, metadata=metadata, facecolor="white")
    return image.getvalue()


def style_panel(axes: Axes) -> None:
    """Give a panel a faint grid, and take away two sides of its frame."""
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def plain_label(text: str) -> str:
    """Return anyone's text as a label in which Matplotlib finds no formula."""
    return text.replace("$", r"\$")


def draw_unentangled_lines(axes: Axes, problems: Iterable[Problem]) -> None:
    """Draw a dotted line at each fidelity that these problems reach without entanglement."""
    for fidelity in sorted(filter(None, set(map(unentangled_fidelity, problems)))):
        axes.axhline(fidelity, linestyle=":", color="grey", linewidth=1.1)
        axes.annotate(
            UNENTANGLED,
            (1, fidelity),
            xycoords=axes.get_yaxis_transform(),  # the right edge, at the line's height
            xytext=(-2, 2),
            textcoords="offset points",
            horizontalalignment="right",
            fontsize=8,
            color="grey",
        )
