"""Results as a table that a person reads."""

import math
from typing import TYPE_CHECKING

import numpy as np

from vrpsd_baselines.support.tables import decimals_for, figure, printable, text_table

if TYPE_CHECKING:
    from vrpsd_baselines.evaluation.results import Results


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _title(results: "Results") -> str:
    settings, instances = results.settings, results.instances
    subject = _count(len(instances), "instance")
    if len(instances) == 1:
        subject = printable(instances[0]["name"]) or subject
    if "suite" in settings:
        subject = f"Suite {settings['suite']}, {subject}"
    rules = f" ({settings['discipline']})" if settings["env"] == "VRPSD-v0" else ""
    days = _count(settings["episodes"], "episode") + " each" * (len(instances) > 1)
    return f"{subject}: {settings['env']}{rules}, {days}, seed {settings['seed']}"


def _notes(results: "Results", spec: str, has_hindsight: bool) -> list[str]:
    count = len(results.instances)
    notes = [
        f"± is a 95% interval over {'instances' if count > 1 else 'episodes'}; "
        "comparisons are paired."
    ]
    for key, meaning in {
        "optimum": "Optimum: {}. The gap is the expected cost above it, estimated by regret.",
        "lower_bound": "Lower bound: {}. It is a bound, not the optimum; true gaps are smaller.",
    }.items():
        values = [about[key] for about in results.instances if key in about]
        if values:
            over = f" (mean over {_count(len(values), 'instance')})" * (count > 1)
            notes.append(meaning.format(f"{np.mean(values):{spec}}{over}"))
    if has_hindsight:
        notes.append(
            "Hindsight references know the future: each day's demands. They are neither policies "
            "nor bounds. The value of information is the cost above the best of them."
        )
    notes += results.settings.get("notes", [])
    for label in dict.fromkeys(failure["policy"] for failure in results.failures):
        first, *others = (failure for failure in results.failures if failure["policy"] == label)
        where = f" on {1 + len(others)} of {count} instances" * (count > 1)
        notes.append(printable(f"FAILED{where}: {label}: {first['error']}"))
    return notes


def describe(results: "Results", reference: str | None, ranked: bool) -> str:
    scores = results.scores(reference)
    reference, spec = reference or scores.index[0], decimals_for(scores["cost"].min())
    is_hindsight = scores["ms_per_decision"].isna()
    complete = scores["instances"] == len(results.instances)
    merit = scores["gap" if scores["gap"][~is_hindsight].notna().all() else "cost"]
    ranks = merit[complete & ~is_hindsight].rank(method="min")
    order = [
        *ranks.sort_values(kind="stable").index,
        *scores.index.difference(ranks.index, sort=False),
    ]
    header = [
        *(
            "rank",
            "policy",
            "cost",
            "exact cost",
            f"vs {reference}",
            "gap to optimum",
            "above bound",
        ),
        *("value of information", "distance", "waiting", "overtime", "SL breaches"),
        *("ms/decision", "set-up s"),
    ]
    rows = []
    for label in order if ranked else scores.index:
        row = scores.loc[label]
        difference = math.nan if label == reference else row["difference"]
        rows.append(
            [
                f"{ranks[label]:.0f}" if ranked and label in ranks else "",
                label + ("" if complete[label] else " (incomplete)"),
                figure(row["cost"], row["cost_margin"], spec),
                figure(row["expected_cost"], spec=spec),
                figure(difference, row["difference_margin"], "+.2f", "%"),
                *(
                    figure(row[key], row[f"{key}_margin"], ".2f", "%")
                    for key in ("gap", "above_bound", "information")
                ),
                *(figure(row[key], spec=spec) for key in ("distance", "waiting", "overtime")),
                figure(row["breaches"], spec=".3f"),
                figure(row["ms_per_decision"], spec=".3f"),
                "" if is_hindsight[label] else figure(row["setup_seconds"], spec=".2f"),
            ]
        )
    notes = "\n".join(_notes(results, spec, bool(is_hindsight.any())))
    return f"{_title(results)}\n\n{text_table(header, rows, left=2)}\n\n{notes}"
