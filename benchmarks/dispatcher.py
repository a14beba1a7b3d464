"""From an order export to drivers' sheets, by the commands that a planner would run."""

import datetime
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from timing import Report, seconds

CUSTOMERS, DAYS = 300, 60


def write_tables(folder: Path) -> None:
    """Orders of some hundreds of kilograms, around a town. One customer in five orders daily."""
    rng, first = np.random.default_rng(0), datetime.date(2026, 3, 2)
    places = [52.1, 5.1] + rng.normal(size=(CUSTOMERS, 2)) * [0.12, 0.2]
    rows = [f"C{k},Shop {k},{north:.5f},{east:.5f}" for k, (north, east) in enumerate(places)]
    (folder / "c.csv").write_text(
        "\n".join(["Customer ID,Name,Lat,Lng", "0,Depot,52.1,5.1", *rows])
    )
    calls = rng.random((DAYS, CUSTOMERS)) < rng.uniform(0.2, 1.2, CUSTOMERS)
    weights = np.ceil(rng.gamma(6, rng.uniform(80, 600, CUSTOMERS) / 6, calls.shape))
    rows = [
        f"C{k},{first + datetime.timedelta(day)},{weights[day, k]:.0f}"
        for day, k in np.argwhere(calls).tolist()
    ]
    (folder / "o.csv").write_text("\n".join(["Customer ID,Delivery Date,Weight (kg)", *rows]))


def vrpsd(folder: Path, command: str) -> None:
    program = [sys.executable, "-m", "vrpsd_baselines", *command.split()]
    subprocess.run(program, cwd=folder, check=True, capture_output=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_tables(folder := Path(name))
        facts = "--capacity 12000 --num-vehicles 8"
        importing = seconds(
            partial(vrpsd, folder, f"import c.csv --history o.csv {facts} -o a.json"), 2
        )
        planning = seconds(partial(vrpsd, folder, "plan a.json -o sheets.xlsx"), 2)
    report, what = Report(), f"import and plan, {CUSTOMERS} customers and {DAYS} days in kilograms"
    report.add(what, importing + planning, "s", target="<= 30")
    report.add("the import alone", importing, "s", "both", importing + planning)
    report.finish()


if __name__ == "__main__":
    main()
