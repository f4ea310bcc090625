"""The look of the figures, and saving them. Matplotlib's global state is left alone."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

BLUE, ORANGE, GREY, DARK = "#0b6aa9", "#d9740d", "#9aa3ab", "#22282e"
COLOURS = [BLUE, ORANGE, "#1b8a6b", "#b0487f", "#6b5bb8", "#7a6a1d", "#4fa9dc", "#c23b22", DARK]
_STYLE: Any = {
    "text.parse_math": False,  # a label's $ is a dollar
    "text.usetex": False,
    "svg.fonttype": "none",  # text stays text, in the reader's fonts
    "svg.hashsalt": "sparksynth",
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        yield


def saved(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type")) if kind == "svg" else None
    figure.savefig(file, format=kind, dpi=130, metadata=blank)
    return file.getvalue()


def svg(figure: Figure) -> str:
    """An element to put in a page."""
    text = saved(figure, "svg").decode()
    return text[text.index("<svg") :]


def short(label: str | None, most: int = 26) -> str:
    """A label as a figure shows it."""
    text = "(missing)" if label is None else "".join(c if c.isprintable() else " " for c in label) or "(empty)"
    return text if len(text) <= most else text[: most - 1] + "…"
