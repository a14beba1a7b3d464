"""Time and memory at a usual size, and at ten times that size."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from timing import Report, seconds_and_gigabytes
from vrpsd_baselines import evaluate
from vrpsd_gym import Demand, generate, read_instance, read_tables, write_instance


def _tables(folder: Path, size: int) -> list[Path]:
    """Customers, with a year of daily orders and a full matrix."""
    instance, names = generate(size), ["depot", *(f"shop {k}" for k in range(size))]
    days = pd.date_range("2026-01-01", periods=250).date
    orders = pd.MultiIndex.from_product([names[1:], days], names=["customer", "date"])
    tables = [
        pd.DataFrame(instance.layout, pd.Index(names, name="name"), ["x", "y"]),
        pd.DataFrame({"quantity": np.random.default_rng(0).integers(1, 20, len(orders))}, orders),
        pd.DataFrame(instance.distances, names, names),
    ]
    paths = [folder / f"{size}-{index}.csv" for index in range(len(tables))]
    for path, table in zip(paths, tables, strict=True):
        table.to_csv(path, float_format="%.4f")
    return paths


def _works(folder: Path, scale: int) -> dict[str, partial]:
    size, path = 100 * scale, folder / f"{scale}.json"
    write_instance(generate(size).replace(distances=generate(size).distances), path)
    score = partial(evaluate, ["nearest", "ch"], episodes=20, progress=False)
    wide = generate(50).replace(demands=[Demand.uniform(1, 30 * scale)] * 50, capacity=300 * scale)
    return {
        "read JSON with a matrix, n=100": partial(read_instance, path),
        "import tables, n=100 and 25,000 orders": partial(
            read_tables, *_tables(folder, size), capacity=500
        ),
        "evaluate nearest and ch, n=100": partial(score, generate(size)),
        "the same at n=50, Q=300 and 30 values a demand": partial(score, wide),
    }


def main() -> None:
    report = Report()
    with tempfile.TemporaryDirectory() as name:
        usual, larger = _works(Path(name), 1), _works(Path(name), 10)
        for what in usual:
            (base, base_memory), (time, memory) = map(
                seconds_and_gigabytes, (usual[what], larger[what])
            )
            report.add(
                f"{what} ({base_memory:.2f} GB), times 10 ({memory:.2f} GB)",
                time,
                "s",
                "usual",
                base,
            )
    report.finish()


if __name__ == "__main__":
    main()
