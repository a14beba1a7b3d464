"""What an evaluation found, and its file format."""

import dataclasses
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vrpsd_baselines.evaluation.report import describe
from vrpsd_baselines.evaluation.statistics import mean_and_margin, percent_above
from vrpsd_baselines.support.tables import csv_text
from vrpsd_gym import InputError
from vrpsd_gym.checks import one_of
from vrpsd_gym.files.storage import format_record, naming, parse_record, read_text, write_atomically
from vrpsd_gym.fleet.simulator import TOTALS
from vrpsd_gym.types import PathLike

if TYPE_CHECKING:
    import pandas as pd

FORMAT = "vrpsd-results"
VERSION = 1
HINDSIGHT = "hindsight-"  # begins the label of whatever knows the day's demands


@dataclass(frozen=True)
class Results:
    """Every episode of every policy.

    Attributes:
        settings: The env, discipline, seed, number of episodes and the policies' labels.
        provenance: The date, versions and hardware.
        instances: For each, its name, size, fingerprint and ``optimum`` or ``lower_bound``.
        runs: For each policy and instance, ``columns`` with one value per episode.
        failures: The policy, instance and error of each run that raised.
    """

    settings: dict[str, Any]
    provenance: dict[str, Any]
    instances: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    failures: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        for run in self.runs:
            known = run["policy"] in self.policies and 0 <= run["instance"] < len(self.instances)
            if not known or {len(column) for column in run["columns"].values()} != {
                len(run["columns"]["cost"])
            }:
                raise InputError(f"the run of {run['policy']!r} is inconsistent; evaluate again.")

    @property
    def policies(self) -> list[str]:
        return list(self.settings["policies"])

    def to_frame(self) -> "pd.DataFrame":
        """One row per policy, instance and episode."""
        import pandas as pd

        rows = []
        for run in self.runs:
            about, columns = self.instances[run["instance"]], run["columns"]
            shared = {"policy": run["policy"], "instance": run["instance"], "name": about["name"]}
            shared |= {key: about[key] for key in ("optimum", "lower_bound") if key in about}
            for episode, values in enumerate(zip(*columns.values(), strict=True)):
                rows.append(shared | {"episode": episode} | dict(zip(columns, values, strict=True)))
        return pd.DataFrame(rows)

    def scores(self, reference: str | None = None) -> "pd.DataFrame":
        """One row per policy. Each ``*_margin`` is half a 95% interval.

        The unit is the instance or, where there is only one, the episode. ``difference`` is the
        paired percentage above the ``reference`` policy, the first by default. ``gap`` is the
        percentage above the optimum, by regret, and ``above_bound`` that above the lower bound.
        ``information`` is the percentage above the best hindsight reference.
        """
        import pandas as pd

        frame = self.to_frame()
        wanted = ["regret", "optimum", "lower_bound", "expected_cost", *TOTALS]
        frame = frame.reindex(columns=list(dict.fromkeys([*frame.columns, *wanted])))
        frame["gap"] = (100 * frame["regret"] / frame["optimum"]).mask(frame["optimum"] == 0, 0.0)
        frame["above_bound"] = 100 * (frame["cost"] / frame["lower_bound"].replace(0, np.nan) - 1)
        unit = "instance" if len(self.instances) > 1 else "episode"
        units = frame.drop(columns="name").groupby(["policy", unit]).mean()
        costs = units["cost"].unstack("policy")
        labels = [label for label in self.policies if label in costs]
        reference = one_of(reference or labels[0], "reference", labels)
        hindsight = [label for label in labels if label.startswith(HINDSIGHT)]
        informed = min(hindsight, key=lambda label: costs[label].mean(), default=None)

        rows = {}
        for label in labels:
            own, nothing = units.loc[label], (math.nan, math.nan)
            compared = informed is not None and label not in hindsight
            pairs = {
                "cost": mean_and_margin(own["cost"]),
                "difference": percent_above(costs[label], costs[reference]),
                "gap": mean_and_margin(own["gap"]),
                "above_bound": mean_and_margin(own["above_bound"]),
                "information": percent_above(costs[label], costs[informed])
                if compared
                else nothing,
            }
            rows[label] = {
                **{
                    k + end: v
                    for k, pair in pairs.items()
                    for end, v in zip(("", "_margin"), pair, strict=True)
                },
                **{key: own[key].mean(skipna=False) for key in ("expected_cost", *TOTALS)},
                "ms_per_decision": 1000
                * own["seconds"].sum()
                / (own["decisions"].sum() or math.nan),
                "setup_seconds": frame[frame["policy"] == label]
                .groupby("instance")["setup_seconds"]
                .max()
                .mean(),
                "instances": sum(run["policy"] == label for run in self.runs),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")

    def summary(self, reference: str | None = None, ranked: bool = False) -> str:
        """The scores as a table with its notes; ``ranked`` puts the best policy first."""
        return describe(self, reference, ranked)

    def __str__(self) -> str:
        return self.summary()

    def condensed(self) -> "Results":
        """With one mean per instance in place of the episodes; a suite's scores are the same."""

        def reduced(name: str, values: list[float]) -> list[float]:
            return [float(f"{max(values) if name == 'setup_seconds' else np.mean(values):.8g}")]

        runs = [
            run
            | {"columns": {name: reduced(name, values) for name, values in run["columns"].items()}}
            for run in self.runs
        ]
        return dataclasses.replace(self, runs=runs, settings=self.settings | {"condensed": True})

    def to_json(self) -> str:
        scores = self.scores().reset_index().to_dict("records")
        known = [{k: v for k, v in row.items() if v == v} for row in scores]
        return format_record(FORMAT, VERSION, {"scores": known, **vars(self)})

    def to_csv(self) -> str:
        """One row per episode, each with the settings, versions and hardware."""
        frame, about = self.to_frame(), self.provenance
        shared = {key: self.settings[key] for key in ("env", "discipline", "seed")}
        shared |= {
            key: " ".join(f"{k}={v}" for k, v in about[key].items())
            for key in ("versions", "hardware")
        }
        frame = frame.assign(**shared, format=f"{FORMAT} {VERSION}")
        return csv_text(list(frame.columns), frame.itertuples(index=False))

    def save(self, path: PathLike) -> None:
        """Write JSON, which `read_results` reads back, or CSV, by the file's suffix."""
        suffix = one_of(Path(path).suffix.lower(), "results file suffix", (".json", ".csv"))
        write_atomically(path, self.to_json() if suffix == ".json" else self.to_csv())


def read_results(path: PathLike) -> Results:
    with naming(path):
        record = parse_record(read_text(path), FORMAT, VERSION)
        record.pop("scores", None)  # They are there for people; the runs determine them.
        try:
            return Results(**record)
        except (TypeError, KeyError, AttributeError) as error:
            raise InputError(f"the results are damaged ({error}); evaluate again.") from None
