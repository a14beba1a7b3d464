"""Each policy's scores, with their intervals."""

import math
from typing import TYPE_CHECKING

import numpy as np

from vrpsd_baselines._util.statistics import mean_and_margin, percent_above
from vrpsd_baselines.evaluation.record import Record, rows_of
from vrpsd_baselines.evaluation.shares import Excesses, excesses
from vrpsd_gym._util.checks import one_of
from vrpsd_gym.fleet.rules import TOTALS

if TYPE_CHECKING:
    import pandas as pd

_UNKNOWN = math.nan, math.nan
_AVERAGED = ("expected_cost", *TOTALS, "shift_ratio")


def _episodes(record: Record) -> "pd.DataFrame":
    """`rows_of`, with each one's percentages above the optimum and the bound."""
    frame = rows_of(record).drop(columns="name")
    wanted = ["regret", "optimum", "lower_bound", "worst_shift_ratio", *_AVERAGED]
    frame = frame.reindex(columns=list(dict.fromkeys([*frame.columns, *wanted])))
    is_free = (frame["optimum"] == 0) & frame["regret"].notna()
    frame["gap"] = (100 * frame["regret"] / frame["optimum"]).mask(is_free, 0.0)
    above = 100 * (frame["cost"] / frame["lower_bound"].replace(0, np.nan) - 1)
    frame["above_bound"] = above.mask(frame["policy"].isin(record.hindsight))
    return frame


def _units(record: Record, frame: "pd.DataFrame") -> "pd.DataFrame":
    """Means by policy and by what the intervals are over."""
    return frame.groupby(["policy", "instance" if len(record.instances) > 1 else "episode"]).mean()


def _excesses(record: Record, units: "pd.DataFrame") -> Excesses:
    return excesses(record, units["cost"].unstack("policy"), units["gap"].unstack("policy"))


def excesses_of(record: Record) -> Excesses:
    return _excesses(record, _units(record, _episodes(record)))


def scores_of(record: Record, reference: str | None) -> "pd.DataFrame":
    """See `Results.scores`."""
    import pandas as pd

    frame = _episodes(record)
    units = _units(record, frame)
    costs, above_best = units["cost"].unstack("policy"), _excesses(record, units)
    labels = [label for label in record.policies if label in costs]
    reference = one_of(reference or labels[0], "reference", labels)
    hindsight = [label for label in labels if label in record.hindsight]
    whole = [label for label in hindsight if costs[label].notna().all()]
    informed = min(whole, key=lambda label: costs[label].mean(), default=None)

    rows = {}
    for label in labels:
        own, by_instance = units.loc[label], frame[frame["policy"] == label].groupby("instance")
        estimates = {
            "cost": mean_and_margin(own["cost"]),
            "difference": percent_above(costs[label], costs[reference]),
            "gap": mean_and_margin(own["gap"]),
            "above_bound": mean_and_margin(own["above_bound"]),
            "information": _UNKNOWN,
            "headroom_won": _UNKNOWN,
        }
        if label in above_best.by_policy and above_best.has_headroom:
            estimates["headroom_won"] = above_best.share(label)
        if informed is not None and label not in hindsight:
            estimates["information"] = percent_above(costs[label], costs[informed])
        covered = {key: int(by_instance[key].mean().count()) for key in ("gap", "above_bound")}
        for key, count in covered.items():
            if "suite" in record.settings and count < len(record.instances):
                estimates[key], covered[key] = _UNKNOWN, 0  # A suite's score is of all of it.

        row: dict[str, float] = {}
        for key, (value, margin) in estimates.items():
            row[key], row[f"{key}_margin"] = value, margin
        row |= {key: own[key].mean(skipna=False) for key in _AVERAGED}
        row["worst_shift_ratio"] = by_instance["worst_shift_ratio"].max().max()
        row["ms_per_decision"] = 1000 * own["seconds"].sum() / (own["decisions"].sum() or math.nan)
        row["setup_seconds"] = by_instance["setup_seconds"].max().mean()
        row["instances"] = by_instance.ngroups
        rows[label] = row | {f"{key}_instances": count for key, count in covered.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")
