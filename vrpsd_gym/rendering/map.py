"""The map that every picture shares."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.features import CALLS
from vrpsd_gym.problem.instance import Instance

INK, GREY, OWED, RESTOCK = "#222222", "#8c8c8c", "#d62728", "#0b8a5b"
_COLOURS = ("#1f6fb4", "#e8850c", "#8e5bb5", "#17a5b5", "#a3703f", "#d9629f", "#7a8a1e", "#44506b")
LABELLED_UP_TO = 40  # customers


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def draw_ground(axes: Axes, instance: Instance) -> None:
    """Equal axes around the nodes, and the depot."""
    low, high = instance.layout.min(axis=0), instance.layout.max(axis=0)
    centre, reach = (low + high) / 2, 0.56 * ((high - low).max() or 1)
    axes.set(xlim=centre[0] + [-reach, reach], ylim=centre[1] + [-reach, reach])
    axes.set(aspect="equal", xticks=[], yticks=[])
    for side in axes.spines.values():
        side.set_color("#dddddd")
    draw_nodes(axes, instance, 0, s=110, c=INK, marker="s", zorder=4, label="depot")


def draw_legs(
    axes: Axes, instance: Instance, legs: Sequence[tuple[int, int]], **style: Any
) -> None:
    lines = [instance.layout[list(leg)] for leg in legs]
    axes.add_collection(LineCollection(lines, **{"linewidths": 1.8, **style}), autolim=False)


def draw_nodes(axes: Axes, instance: Instance, nodes: Any, **style: Any) -> None:
    size = 46 if instance.num_customers <= 60 else 16
    axes.scatter(*instance.layout[nodes].reshape(-1, 2).T, **{"s": size, "zorder": 3, **style})


def draw_labels(axes: Axes, instance: Instance, labels: Sequence[tuple[int, str, str]]) -> None:
    """Write each (node, text, colour) at the corner of its node where it hides least."""
    axes.apply_aspect()
    points = axes.transData.transform(instance.layout) * 72 / axes.figure.dpi
    frame = np.array(axes.bbox.extents) * 72 / axes.figure.dpi
    boxes = np.hstack([points - 4, points + 4])  # left, bottom, right, top
    for node, text, shade in labels:
        width, height = 4.7 * len(text), 9
        shifts = np.array([(x, y) for y in (4, -13, 14, -23) for x in (4, -4 - width)])
        corners = points[node] + shifts
        options = np.hstack([corners, corners + np.array([width, height])])
        low = np.maximum(options[:, None, :2], boxes[:, :2])
        hidden = (np.minimum(options[:, None, 2:], boxes[:, 2:]) - low).clip(0).prod(2).sum(1)
        outside = (frame[:2] - options[:, :2]).clip(0) + (options[:, 2:] - frame[2:]).clip(0)
        best = int((hidden + 20 * outside.sum(1) + np.arange(len(shifts))).argmin())
        boxes = np.vstack([boxes, options[best]])
        (x, y), on_left = shifts[best], best % 2
        axes.annotate(
            text,
            tuple(instance.layout[node]),
            (x + on_left * width, y),
            textcoords="offset points",
            ha="right" if on_left else "left",
            va="bottom",
            fontsize=8,
            color=shade,
            zorder=7,
            parse_math=False,
        )


def draw_customers(
    axes: Axes,
    instance: Instance,
    delta: Array,
    absent: Array,
    notes: Mapping[int, str] | None = None,
) -> None:
    """Unseen, owed and served customers; pickups are triangles. ``notes`` follow their labels."""
    customers, collects = np.arange(len(delta)) > 0, np.concatenate([[False], instance.pickup])
    states = {
        "unseen": (delta < 0, "white", INK),
        "owed": (delta > 0, OWED, OWED),
        "served": ((delta == 0) & ~absent, GREY, GREY),
    }
    for label, (chosen, face, edge) in states.items():
        draw_nodes(axes, instance, chosen & customers & ~collects, fc=face, ec=edge, label=label)
        draw_nodes(axes, instance, chosen & collects, fc=face, ec=edge, marker="^")
    if instance.features & CALLS:
        draw_nodes(
            axes, instance, np.zeros_like(absent), fc="white", ec=INK, marker="^", label="pickup"
        )
        draw_nodes(axes, instance, absent, c="#c4c4c4", marker="x", label="no call")
    labels = [
        (node, f"{instance.node_name(node)}: {owed} owed", OWED)
        if owed > 0
        else (node, instance.node_name(node), GREY)
        for node, owed in enumerate(delta.tolist())
        if node and (owed > 0 or instance.num_customers <= LABELLED_UP_TO)
    ]
    if notes:
        labels = [(n, f"{text} ({notes[n]})" if n in notes else text, c) for n, text, c in labels]
    draw_labels(axes, instance, labels)


def draw_legend(axes: Axes, columns: int) -> None:
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=columns,
        frameon=False,
        fontsize=8,
        handletextpad=0.3,
        columnspacing=1.0,
        markerscale=0.8,
    )


def listed(instance: Instance, nodes: Any) -> str:
    return ", ".join(instance.node_name(node) for node in nodes) or "none"


def customers_text(instance: Instance, delta: Array) -> list[str]:
    owed = [f"{instance.node_name(node)} ({left})" for node, left in enumerate(delta) if left > 0]
    return [
        f"unseen: {listed(instance, np.flatnonzero(delta < 0))}",
        f"owed: {', '.join(owed) or 'none'}",
    ]
