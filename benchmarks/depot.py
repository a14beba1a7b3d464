"""A depot's two commands on 100 customers: their time, and their plan against PyVRP's.

PyVRP gets the same day from the made-up figures themselves, in whole seconds. It may reload, and
pays for each van's time from the start. Its opening hours are hard, and it splits no order.
"""

import csv
import datetime
import json
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyvrp

from dispatcher import vrpsd
from timing import Report, seconds
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.geometry import great_circle

CUSTOMERS, DAYS, KNOWN_DAYS, PYVRP_SECONDS = 100, 365, 3, 30
VANS, SPEED, START, SHIFT = {900: 4, 1400: 3}, 35, 7, 8  # by kg; km/h; o'clock; hours
HOURS = [(7, 10), (8, 12), (9, 14), (8, 17), (10, 15), (7, 18)]
IMPORT = (
    f"import c.csv --history h.csv --speed {SPEED}km/h --start {START}:00 --shift-limit {SHIFT}h "
    + "".join(f"--van {count}x{size}kg " for size, count in VANS.items())
    + "--carry Phone"
)


class Town(NamedTuple):
    """By node, with the depot first."""

    degrees: Array
    hours: Array
    unloading: Array
    usual: Array

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Town":
        nodes = CUSTOMERS + 1
        offsets = rng.normal(size=(nodes, 2)) * [0.06, 0.1] * (np.arange(nodes) > 0)[:, None]
        hours, unloading = rng.choice(HOURS, nodes), rng.choice([5, 10, 15], nodes)
        return cls(
            np.add(offsets, [52.1, 5.1]).round(5), hours, unloading, rng.uniform(40, 260, nodes)
        )

    def weights(self, rng: np.random.Generator) -> Array:
        return np.ceil(rng.gamma(6, self.usual / 6)).astype(int).clip(1, min(VANS))


def write(path: Path, header: str, rows: Any) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])


def write_exports(folder: Path, town: Town, rng: np.random.Generator) -> None:
    """The customers, a year's history, and a day's orders of which three in ten have no weight."""
    everyone, first = range(1, CUSTOMERS + 1), datetime.date(2025, 3, 2)
    rows: list[Any] = [("Depot", *town.degrees[0], "", "", "")]
    for k in everyone:
        hours = "{}:00-{}:00".format(*town.hours[k])
        rows.append((f"Shop {k}", *town.degrees[k], hours, town.unloading[k], f"030 555 {k:04}"))
    write(folder / "c.csv", "Name,Lat,Lon,Opening hours,Unloading (min),Phone", rows)
    rows = []
    for day in range(DAYS):
        date, weights = first + datetime.timedelta(day), town.weights(rng)
        rows += [(f"Shop {k}", date, weights[k]) for k in everyone if rng.random() < 0.7]
    write(folder / "h.csv", "Customer,Delivery date,kg", rows)
    weights = town.weights(rng)
    rows = [(f"Shop {k}", weights[k] if rng.random() < 0.7 else "") for k in everyone]
    write(folder / "o.csv", "Customer,kg", rows)


def pyvrp_minutes(town: Town, weights: Array) -> float:
    times = np.rint(3600 * great_circle(*town.degrees.T) / SPEED).astype(int)
    opens, closes = 3600 * (town.hours.T - START)
    clients = [
        pyvrp.Client(k, [weights[k]], [0], 60 * town.unloading[k], opens[k], closes[k])
        for k in range(1, CUSTOMERS + 1)
    ]
    terms: dict[str, Any] = {"tw_late": 3600 * SHIFT, "start_late": 0, "reload_depots": [0]}
    terms |= {"unit_distance_cost": 0, "unit_duration_cost": 1}
    vans = [pyvrp.VehicleType(count, [size], **terms) for size, count in VANS.items()]
    places = [pyvrp.Location(0, 0)] * len(times)
    data = pyvrp.ProblemData(places, clients, [pyvrp.Depot(0)], vans, [times], [times])
    end = time.process_time() + PYVRP_SECONDS  # A busy machine must not weaken the rival.
    return pyvrp.solve(data, lambda _: time.process_time() > end, collect_stats=False).cost() / 60


def main() -> None:
    rng, report = np.random.default_rng(0), Report()
    town = Town.drawn(rng)
    with tempfile.TemporaryDirectory() as name:
        run = partial(vrpsd, folder := Path(name))
        write_exports(folder, town, rng)
        commands = {
            "import a year's history": f"{IMPORT} --travel-cv 0.2 -o town.json",
            "plan 100 orders, to sheets": "plan town.json --orders o.csv -o s.xlsx -o s.csv",
        }
        for what, command in commands.items():
            report.add(what, seconds(partial(run, command), 2), "s", target="<= 30")
        run(f"{IMPORT} -o fixed.json")
        for day in range(1, KNOWN_DAYS + 1):
            weights = town.weights(rng)
            rows = [(f"Shop {k}", weights[k]) for k in range(1, CUSTOMERS + 1)]
            write(folder / "known.csv", "Customer,kg", rows)
            spent = seconds(partial(run, "plan fixed.json --orders known.csv -o plan.json"), 1)
            ours = json.loads((folder / "plan.json").read_text())["sheet_cost"]
            theirs = pyvrp_minutes(town, weights)
            print(f"Day {day}: {ours:.1f} min, PyVRP {theirs:.1f}, {ours / theirs - 1:+.2%}")
            rival = f"PyVRP in {PYVRP_SECONDS} s"
            report.add(
                f"day {day}: the sheets' cost", ours / 60, "h", rival, theirs / 60, "<= 1.02"
            )
            report.add(f"day {day}: the command", spent, "s", target="<= 30")
    report.finish()


if __name__ == "__main__":
    main()
