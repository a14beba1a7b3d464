"""Scoring policies on a suite, and setting them among the stored references."""

import dataclasses
from typing import Any

from vrpsd_baselines.evaluation.results import Results, read_results
from vrpsd_baselines.evaluation.runner import evaluate
from vrpsd_baselines.suites.catalogue import get_suite
from vrpsd_baselines.support.provenance import STORED_RESULTS
from vrpsd_gym import InputError


def evaluate_suite(
    policies: Any, name: str, episodes: int | None = None, seed: int = 0, **options: Any
) -> Results:
    """`evaluate` on a suite, by default through the days that its references played."""
    suite = get_suite(name)
    days = suite.episodes if episodes is None else episodes
    results = evaluate(
        policies, suite.instances, days, seed, env=suite.env_id, regret=suite.solved, **options
    )
    settings = results.settings | {"suite": suite.name, "checksum": suite.checksum}
    return dataclasses.replace(results, settings=settings)


def reference_results(name: str) -> Results:
    """The stored scores on a suite, as one mean per policy and instance."""
    return read_results(STORED_RESULTS / f"{get_suite(name).name}.json")


def with_references(results: Results) -> Results:
    """A suite's results followed by the stored ones, for ``summary(ranked=True)``."""
    if "suite" not in results.settings:
        raise InputError("Only the results of evaluate_suite have references.")
    try:
        stored = reference_results(results.settings["suite"])
    except FileNotFoundError:  # a suite's first scores
        return results
    if stored.settings["checksum"] != results.settings["checksum"]:
        raise InputError(
            f"The suite {results.settings['suite']} came out differently here than where its "
            "references were scored, so they cannot be compared. Please report this."
        )
    others = [label for label in stored.policies if label not in results.policies]
    notes = [f"Scored now: {', '.join(results.policies)}. The rest are stored references."]
    if any(stored.settings[key] != results.settings[key] for key in ("episodes", "seed")):
        notes.append("The references played other days, so they are paired by instance only.")
    return dataclasses.replace(
        results,
        settings=results.settings | {"policies": results.policies + others, "notes": notes},
        runs=results.runs + [run for run in stored.runs if run["policy"] in others],
    )
