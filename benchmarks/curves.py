"""Keep the learning curves of finished runs, and draw all that are kept.

    python benchmarks/curves.py runs/ppo-0 runs/ppo-1 runs/ppo-2

The runs of an agent replace its file in agents/curves/.
"""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from vrpsd_agents.checkpoint import Checkpoint

ROOT = Path(__file__).parents[1]
CURVES, PICTURE = ROOT / "agents/curves", ROOT / "docs/images/learning-curves.png"


def keep(folders: list[str]) -> None:
    rows = [
        {"agent": saved.agent, "seed": saved.training["recipe"]["seed"], **point}
        for saved in (Checkpoint.load(folder, None) for folder in folders)
        for point in saved.training["validation"]
    ]
    CURVES.mkdir(exist_ok=True)
    table = pd.DataFrame(rows, columns=["agent", "seed", "steps", "cost", "gap"])
    for agent, points in table.groupby("agent"):
        points.drop(columns="agent").round(4).to_csv(CURVES / f"{agent}.csv", index=False)


def draw() -> None:
    """The point before any training is far off the scale, and is left out."""
    paths = sorted(CURVES.glob("*.csv"))
    figure = Figure((4.2 * len(paths), 3.2), 120, layout="constrained")
    for axes, path in zip(figure.subplots(1, len(paths), squeeze=False)[0], paths, strict=True):
        points = pd.read_csv(path).query("steps > 0")
        column = "gap" if points["gap"].notna().all() else "cost"
        for seed, own in points.groupby("seed"):
            axes.plot(own["steps"] / 1e6, own[column], marker=".", label=f"seed {seed}")
        label = "above the optimum (%)" if column == "gap" else "mean cost"
        axes.set(title=path.stem, xlabel="million steps", ylabel=label)
        axes.legend()
    figure.savefig(PICTURE)


if __name__ == "__main__":
    keep(sys.argv[1:])
    draw()
