"""Pictures and text of an episode so far."""

from typing import Any, Protocol

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from vrpsd_gym._util.types import Array

DPI = 100


class Viewer(Protocol):
    size: tuple[float, float]  # inches

    def draw(self, figure: Figure) -> None: ...

    def text(self) -> str: ...


def pixels(figure: Figure) -> Array:
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def render(viewer: Viewer, mode: str, window: int, fps: float) -> Array | str | None:
    if mode == "ansi":
        return viewer.text()
    if mode == "rgb_array":
        figure = Figure(viewer.size, DPI)
        viewer.draw(figure)
        return pixels(figure)
    from matplotlib import pyplot

    figure = pyplot.figure(f"vrpsd-gym {window:x}", viewer.size, DPI)
    figure.clear()
    viewer.draw(figure)
    if figure.canvas.required_interactive_framework:
        pyplot.pause(1 / fps)
    elif "inline" in pyplot.get_backend():  # a notebook
        pyplot.show()
    return None


def close_window(window: int) -> None:
    from matplotlib import pyplot

    pyplot.close(f"vrpsd-gym {window:x}")
