"""The look of the figures, and saving them. Matplotlib's global state is left alone."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

BLUE = "#0b6aa9"
PALE_BLUE = "#cfe3f2"
ORANGE = "#d9740d"
GREY = "#9aa3ab"
DARK = "#22282e"
COLOURS = [BLUE, ORANGE, "#1b8a6b", "#b0487f", "#6b5bb8", "#7a6a1d", "#4fa9dc", "#c23b22", DARK]
_STYLE: dict[Any, object] = {  # some versions of Matplotlib type the keys as a list of literals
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
    """The figure as a file of this kind, such as svg or png."""
    file = io.BytesIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type")) if kind == "svg" else None
    figure.savefig(file, format=kind, dpi=130, metadata=no_metadata)
    return file.getvalue()


def svg(figure: Figure) -> str:
    """An element to put in a page."""
    text = saved(figure, "svg").decode()
    return text[text.index("<svg") :]


def short(label: str | None, most: int = 26) -> str:
    """A label as a figure shows it."""
    if label is None:
        text = "(missing)"
    elif not label:
        text = "(empty)"
    else:
        text = "".join(character if character.isprintable() else " " for character in label)
    return text if len(text) <= most else text[: most - 1] + "…"
