"""A plan's routes on a map."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_baselines.sheets.trips import usual_trips
from vrpsd_gym import Instance
from vrpsd_gym.rendering import map as ground


def draw_routes(
    instance: Instance, sheets: Sequence[Sheet], rules: Sequence[Sequence[str]], title: str
) -> Figure:
    """``rules`` says, by vehicle and stop, when to restock first."""
    figure = Figure((8, 8.8), 120)
    axes = figure.add_axes((0.03, 0.07, 0.94, 0.85))
    ground.draw_ground(axes, instance)
    labels = []
    for vehicle, sheet in enumerate(sheets):
        if not sheet.route:
            continue
        shade, route = ground.colour(vehicle), np.array(sheet.route)
        label = f"vehicle {vehicle + 1}" if len(sheets) <= 8 else None
        trips = ([0, *route[trip.places], 0] for trip in usual_trips(instance, sheet))
        legs = [leg for nodes in trips for leg in pairwise(nodes)]
        ground.draw_legs(axes, instance, legs, colors=shade, label=label, alpha=0.6)
        for marker, collects in (("o", False), ("^", True)):
            stops = route[instance.pickup[route - 1] == collects]
            ground.draw_nodes(axes, instance, stops, c=shade, marker=marker)
        for place, stop in enumerate(sheet.route):
            text = f"{place + 1}."
            if instance.num_customers <= ground.LABELLED_UP_TO:
                text += f" {'' if instance.node_names else '#'}{instance.node_name(stop)}"
                text += f" ({rule})" if (rule := rules[vehicle][place]) else ""
            if instance.num_customers <= 4 * ground.LABELLED_UP_TO:
                labels.append((stop, text, ground.INK))
    ground.draw_labels(axes, instance, labels)
    ground.draw_legend(axes, 9)
    axes.set_title(title, fontsize=9, parse_math=False)
    key = (
        "Stops are numbered in order, and ▲ is a pickup. In brackets: when to restock first. "
        "The lines show a day of mean demands."
    )
    figure.text(0.5, 0.015, key, ha="center", fontsize=8, color=ground.GREY)
    return figure
