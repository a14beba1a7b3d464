"""Scoring policies on a suite, and setting them among the stored references."""

import dataclasses
from typing import Any

from vrpsd_baselines._util.provenance import STORED_RESULTS
from vrpsd_baselines.evaluation.results import Results, read_results
from vrpsd_baselines.evaluation.runner import evaluate
from vrpsd_baselines.suites.catalogue import SUITES, get_suite
from vrpsd_baselines.suites.suite import Suite
from vrpsd_gym import InputError


def evaluate_suite(
    policies: Any, name: str | Suite, episodes: int | None = None, seed: int = 0, **options: Any
) -> Results:
    """Run `evaluate` on a suite, by default under its discipline and with its realisations.

    Args:
        policies: As in `evaluate`.
        name: A suite, such as "volatile-v1"; or a `Suite` of your own.
        episodes: For each instance; by default the suite's.
        seed: Any other than 0 gives other realisations.
        options: Those of `evaluate`. ``regret=False`` skips the exact solutions, and so the gap.
            The bounds are the stored ones.

    Returns:
        The results of these policies alone; `with_references` adds the stored ones.

    Raises:
        InputError: There is no such suite, or `evaluate` refuses the input.
    """
    suite = name if isinstance(name, Suite) else get_suite(name)
    days = suite.episodes if episodes is None else episodes
    regret, bounds = options.pop("regret", True), options.pop("bounds", True)
    discipline = options.setdefault("discipline", suite.discipline)
    is_usual = options.setdefault("env", suite.env_id) == suite.env_id
    shipped = _shipped_bounds(suite, discipline) if bounds and is_usual else None
    if not suite.solved:
        options["largest_table"] = 0
    results = evaluate(
        policies,
        suite.instances,
        days,
        seed,
        regret=regret,
        bounds=bounds and shipped is None,
        **options,
    )
    instances = [
        about if "optimum" in about or shipped is None else about | shipped[index]
        for index, about in enumerate(results.instances)
    ]
    settings = results.settings | {"suite": suite.name, "checksum": suite.checksum}
    settings["regret"] = regret and suite.solved
    return dataclasses.replace(results, settings=settings, instances=instances)


def _shipped_bounds(suite: Suite, discipline: str) -> list[dict[str, float]] | None:
    """By instance, from the stored references, if they fit. A stored optimum is the best bound."""
    if (stored := _stored(suite.name)) is None:
        return None
    if (stored.settings["checksum"], stored.settings["discipline"]) != (suite.checksum, discipline):
        return None
    return [
        {"lower_bound": about["optimum" if "optimum" in about else "lower_bound"]}
        | {key: about[key] for key in about.keys() & {"confidence"}}
        for about in stored.instances
    ]


def _stored(name: str) -> Results | None:
    """A user's suite has none, and nor has a new one."""
    is_stored = name in SUITES and (STORED_RESULTS / f"{name}.json").exists()
    return reference_results(name) if is_stored else None


def reference_results(name: str) -> Results:
    """The built-in policies' stored scores on the suite ``name``: a mean for each instance."""
    return read_results(STORED_RESULTS / f"{get_suite(name).name}.json")


def with_references(results: Results) -> Results:
    """Set a suite's results among the stored ones, for ``summary(ranked=True)``.

    A policy that was run by its registered name replaces its stored row. Any other that bears a
    stored row's label is relabelled, as in "ch (yours)".

    Args:
        results: From `evaluate_suite`.

    Returns:
        Those results, followed by the stored ones. These are means, so the whole has scores, and
        no table of episodes.

    Raises:
        InputError: They are not a suite's, or were played in another env or discipline.
    """
    if "suite" not in results.settings:
        raise InputError("Only the results of evaluate_suite have references.")
    if (stored := _stored(results.settings["suite"])) is None:
        return results
    if "departs" in results.settings or results.settings["env"] != stored.settings["env"]:
        raise InputError("The suite's references played another env; score the baselines in yours.")
    if stored.settings["checksum"] != results.settings["checksum"]:
        raise InputError(
            f"The suite {results.settings['suite']} came out differently here than where its "
            "references were scored, so they cannot be compared. If it is your own, give it "
            "another name; otherwise, please report this."
        )
    if stored.settings["discipline"] != results.settings["discipline"]:
        raise InputError(
            f"The suite's references were played under {stored.settings['discipline']}, so results "
            f"under {results.settings['discipline']} cannot be ranked among them."
        )
    results, notes = _without_namesakes(results, stored)
    others = [label for label in stored.policies if label not in results.policies]
    notes.insert(0, f"Scored now: {', '.join(results.policies)}. The rest are stored references.")
    if any(stored.settings[key] != results.settings[key] for key in ("episodes", "seed")):
        notes.append("The references met other realisations, so are paired by instance only.")
    instances = [
        theirs | {key: True for key in ("out_of_memory",) if key in ours}
        for ours, theirs in zip(results.instances, stored.instances, strict=True)
    ]
    return dataclasses.replace(
        results,
        settings=results.settings
        | {
            "policies": results.policies + others,
            "named": results.settings.get("named", []) + others,
            "stored": dict.fromkeys(others, stored.settings["episodes"]),
            "notes": notes + results.settings.get("notes", []),
        },
        instances=instances,
        runs=results.runs + [run for run in stored.runs if run["policy"] in others],
    )


def _without_namesakes(results: Results, stored: Results) -> tuple[Results, list[str]]:
    """Relabel the policies that only share a stored reference's name, and say so in notes."""
    played = {run["policy"] for run in results.runs} - {each["policy"] for each in results.failures}
    genuine = played & set(results.settings.get("named", ()))
    labels, taken = {}, {*results.policies, *stored.policies}
    for label in results.policies:
        labels[label] = label
        while label in stored.policies and label not in genuine and labels[label] in taken:
            labels[label] += " (yours)"
        taken.add(labels[label])

    def relabelled(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [row | {"policy": labels[row["policy"]]} for row in rows]

    lists = {
        key: [labels[label] for label in results.settings.get(key, ())]
        for key in ("policies", "batched")
    }
    notes = [
        f"{old!r} is a stored reference, so the policy given that label is shown as {new!r}."
        for old, new in labels.items()
        if old != new
    ]
    return dataclasses.replace(
        results,
        settings=results.settings | lists,
        runs=relabelled(results.runs),
        failures=relabelled(results.failures),
    ), notes
