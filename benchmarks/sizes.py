"""Time and memory at a usual size, and at ten times that size."""

import datetime
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from timing import Report, seconds_and_gigabytes
from vrpsd_baselines import evaluate
from vrpsd_gym import Demand, generate, read_instance, read_tables, write_instance


def _tables(folder: Path, size: int) -> list[Path]:
    """Customers, with a year of daily orders and a full matrix."""
    rng, names = np.random.default_rng(0), ["depot", *(f"shop {k}" for k in range(size))]
    days = [datetime.date(2026, 1, 1) + datetime.timedelta(k) for k in range(250)]
    instance = generate(size)
    distances = instance.distances
    contents = [
        [
            "name,x,y",
            *(
                f"{name},{x:.4f},{y:.4f}"
                for name, (x, y) in zip(names, instance.layout, strict=True)
            ),
        ],
        [
            "customer,date,quantity",
            *(f"{n},{day},{rng.integers(1, 20)}" for n in names[1:] for day in days),
        ],
        [
            ",".join(["", *names]),
            *(
                ",".join([n, *map("{:.4f}".format, row)])
                for n, row in zip(names, distances, strict=True)
            ),
        ],
    ]
    paths = [folder / f"{size}-{index}.csv" for index in range(3)]
    for path, lines in zip(paths, contents, strict=True):
        path.write_text("\n".join(lines))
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
