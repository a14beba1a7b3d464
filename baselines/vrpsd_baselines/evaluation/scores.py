"""Each policy's scores, with their intervals."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from vrpsd_baselines._util.statistics import mean_and_margin, percent_above, tail
from vrpsd_baselines.evaluation.record import Record, rows_of
from vrpsd_baselines.evaluation.shares import Excesses, excesses
from vrpsd_gym import InputError
from vrpsd_gym._util.checks import one_of, real_number
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rich_rules
from vrpsd_gym.fleet.rules import TOTALS

if TYPE_CHECKING:
    import pandas as pd

_UNKNOWN = math.nan, math.nan
_AVERAGED = ("expected_cost", *TOTALS, *rich_rules.TOTALS, "shift_ratio")
RISKS = ["quantile", "cvar"]
Groups = Mapping[str, Iterable[str]] | None


def _episodes(record: Record) -> "pd.DataFrame":
    """`rows_of`, with each one's percentages above the optimum and the bound."""
    frame = rows_of(record).drop(columns="name")
    wanted = ["regret", "optimum", "lower_bound", "worst_shift_ratio", *_AVERAGED]
    wanted += record.settings.get("metrics", [])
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


def members_of(record: Record, groups: Groups) -> dict[str, list[str]]:
    """By row of a table, the labels of its runs. A group stands where its first member would."""
    played = {run["policy"] for run in record.runs}
    labels, owners = [label for label in record.policies if label in played], dict[str, str]()
    if not isinstance(groups, Mapping | None):
        raise InputError('groups must map names to labels, as in {"mine": ["seed-0", "seed-1"]}.')
    for name, members in (groups or {}).items():
        if isinstance(members, str) or not (members := list(members)):
            raise InputError(f"The group {name!r} must list the labels of one or more policies.")
        for label in members:
            if one_of(label, f"policy in the group {name!r}:", labels) in owners:
                raise InputError(f"{label!r} is listed twice in groups; list it once.")
            owners[label] = str(name)
    if clashes := set(owners.values()) & (set(labels) - owners.keys()):
        raise InputError(f"The group {min(clashes)!r} has a policy's label; give it another name.")
    rows: dict[str, list[str]] = {}
    for label in labels:
        rows.setdefault(owners.get(label, label), []).append(label)
    return rows


def _tails(record: Record, frame: "pd.DataFrame", risk: float) -> "pd.DataFrame":
    """By policy and instance. Pooling the instances would measure their sizes, and not the risk."""
    import pandas as pd

    averaged, costs = record.averaged, frame.groupby(["policy", "instance"])["cost"]
    rows = {key: _UNKNOWN if key[0] in averaged else tail(days, risk) for key, days in costs}
    tails = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), RISKS)
    return tails.rename_axis(["policy", "instance"])


def scores_of(
    record: Record, reference: str | None, groups: Groups = None, risk: float | None = None
) -> "pd.DataFrame":
    """See `Results.scores`."""
    import pandas as pd

    frame, members = _episodes(record), members_of(record, groups)
    units, metrics = _units(record, frame), record.settings.get("metrics", [])
    tables = {key: units[key].unstack("policy") for key in ("cost", "gap", "above_bound", *metrics)}
    if risk is not None:
        if not 0 < real_number(risk, "risk", 0, 1) < 1:
            raise InputError(f"risk is {risk}; give a level between 0 and 1, such as 0.95.")
        tails = _tails(record, frame, risk)
        tables |= {key: tails[key].unstack("policy") for key in RISKS}
    costs, above_best = tables["cost"], _excesses(record, units)
    reference = one_of(reference or next(iter(members)), "reference", members)
    whole = [label for label in costs if label in record.hindsight and costs[label].notna().all()]
    informed = min(whole, key=lambda label: costs[label].mean(), default=None)

    rows = {}
    for name, labels in members.items():
        own, days = units.loc[labels], frame[frame["policy"].isin(labels)]
        estimates = {key: mean_and_margin(table[labels].T) for key, table in tables.items()}
        # A group that is its own reference differs from it in no run.
        compared = [costs[each].T for each in (labels, members[reference])]
        compared = [each.mean(skipna=False) if name == reference else each for each in compared]
        estimates = {"cost": estimates["cost"], "difference": percent_above(*compared)} | estimates
        estimates |= {"information": _UNKNOWN, "headroom_won": _UNKNOWN}
        if set(labels) <= set(above_best.by_policy) and above_best.has_headroom:
            estimates["headroom_won"] = above_best.share(labels)
        if informed is not None and not record.hindsight & set(labels):
            estimates["information"] = percent_above(costs[labels].T, costs[informed])
        by_instance = days.groupby(["policy", "instance"])
        known = by_instance[["cost", "gap", "above_bound"]].mean().notna()
        covered = (known.groupby("instance").sum() == len(labels)).sum().to_dict()
        for key in ("gap", "above_bound"):
            if "suite" in record.settings and covered[key] < len(record.instances):
                estimates[key], covered[key] = _UNKNOWN, 0  # A suite's score is of all of it.

        row = {key: own[key].mean(skipna=False) for key in _AVERAGED if key not in estimates}
        row = _with_margins(estimates) | row
        row["worst_shift_ratio"] = days["worst_shift_ratio"].max()
        row["ms_per_decision"] = 1000 * own["seconds"].sum() / (own["decisions"].sum() or math.nan)
        row["setup_seconds"] = by_instance["setup_seconds"].max().mean()
        row |= {"instances": covered.pop("cost")} | ({"runs": len(labels)} if groups else {})
        rows[name] = row | {f"{key}_instances": count for key, count in covered.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")


def _with_margins(estimates: Mapping[str, tuple[float, float]]) -> dict[str, float]:
    return {
        key + suffix: value
        for key, pair in estimates.items()
        for suffix, value in zip(("", "_margin"), pair, strict=True)
    }


def score_matrices(record: Record, groups: Groups, reference: str | None) -> dict[str, Array]:
    """See `Results.to_rliable`."""
    members = members_of(record, groups)
    means = _episodes(record).groupby(["policy", "instance"]).mean()
    if reference is not None:
        costs = means["cost"].unstack("policy")
        theirs = costs[members[one_of(reference, "reference", members)]].mean(axis=1, skipna=False)
        scores = costs.rdiv(theirs, axis="index")
    else:
        excess = means["gap"].fillna(means["above_bound"])
        scores = (100 / (100 + excess)).unstack("policy")
    scores, matrices = scores.reindex(range(len(record.instances))), {}
    for name, labels in members.items():
        if not record.hindsight & set(labels):
            matrices[name] = scores[labels].to_numpy().T
            if not np.isfinite(matrices[name]).all():
                raise InputError(
                    f"{name!r} lacks a score on some instances. It must have played them all; and "
                    "where there is no optimum or bound, name a policy as the reference."
                )
    return matrices
