"""`evaluate`: many policies on the same instances and the same realisations."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, cast

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.provenance import provenance
from vrpsd_baselines.evaluation import hindsight as references
from vrpsd_baselines.evaluation.batches import plays_batches
from vrpsd_baselines.evaluation.beliefs import told_instead
from vrpsd_baselines.evaluation.entrants import Entrant, check_entry, choose_env, entrants_of
from vrpsd_baselines.evaluation.episodes import OWN_FIGURES, make_env
from vrpsd_baselines.evaluation.loans import private_copy
from vrpsd_baselines.evaluation.pieces import Case, Piece, Terms, pieces_of
from vrpsd_baselines.evaluation.results import Results
from vrpsd_baselines.evaluation.resuming.store import Store
from vrpsd_baselines.evaluation.run import Evaluation, Outcomes
from vrpsd_baselines.evaluation.variants import DEPARTS, MakeEnv, Variant, agrees_at_random
from vrpsd_baselines.evaluation.work import described
from vrpsd_baselines.evaluation.yardsticks import LARGEST_TABLE, bound_for
from vrpsd_baselines.exact.solving import is_solvable
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.checks import real_number, whole_number
from vrpsd_gym._util.threads import core_count
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.files import as_instance
from vrpsd_gym.ids import SINGLE_IDS
from vrpsd_gym.problem.features import Names

_ONE_OF_SEVERAL = (
    "One vehicle made all the trips, and the optimum or bound is for one. To send out several at "
    "once, choose the env MultiVRPSD-v1."
)
_CHANGED = (
    "This env's rewards or rules differ from those that the optimum and the lower bounds are for, "
    "so those are not shown."
)
_MISINFORMED = "The policies were told other instances. Every figure is that of the true ones."


class _Unless(int):
    """A default that gives way to a suite's own."""


_USUAL_EPISODES = _Unless(200)


class PolicyFailedWarning(UserWarning):
    """A policy raised, exited or took too long. The others' results are complete."""


def evaluate(
    policies: Any,
    instances: Any,
    episodes: int = _USUAL_EPISODES,
    seed: int = 0,
    *,
    discipline: str = "snp",
    env: str | MakeEnv | None = None,
    regret: bool = True,
    hindsight: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: PathLike | Store | None = None,
    progress: bool = True,
    decision_time_limit: float | None = None,
    batch: bool = True,
    largest_table: float = LARGEST_TABLE,
    bounds: bool = True,
    ignore: Names = (),
    metrics: Iterable[str] = (),
    believed: Callable[[Instance], Instance] | None = None,
) -> Results:
    """Play every policy through the same realisations of every instance.

    A policy that raises, exits or takes too long is listed in ``failures``, with a warning. If all
    do, the error is raised.

    Args:
        policies: Names, ``"module:Class"``, policy objects, or a mapping of labels to those.
        instances: An instance or a path, or several. Or a `Suite`, which brings its own env,
            discipline and number of episodes.
        episodes: For each instance.
        seed: With an instance's place in the list, fixes its realisations.
        discipline: The service discipline of VRPSD-v0.
        env: An env id. By default, the simplest that models the instances. Several vehicles with no
            limit on time are a maximum, of which VRPSD-v0 uses one. Or your own: a function that
            makes any Gymnasium env for an instance, or the id of one that takes ``instance=``. Gaps
            and bounds are then shown only if it plays as this project's env does.
        regret: Solve each instance whose exact table is at most ``largest_table``, and estimate
            each policy's gap by regret.
        hindsight: Add the references that know each realisation in advance.
        jobs: Worker processes, or -1 for one per core that this process may use.
        scheduler: The address of a dask scheduler, to use its workers instead.
        resume: A folder in which finished work is saved, and from which it is taken if the policy,
            its files and the software are still the same.
        progress: Whether a long run shows its progress on standard error.
        decision_time_limit: The seconds that one call of ``act`` may take. It turns batches off.
        batch: Use ``reset_batch`` and ``act_batch`` where a policy has them.
        largest_table: In bytes, as `exact_memory` counts them. A fleet's search is slower, and may
            take a fortieth of that.
        bounds: Give the instances that are not solved a lower bound. It is a quicker, looser one if
            ``regret`` is off.
        ignore: Features of the instances to drop on purpose.
        metrics: Keys of the ``info`` of an episode's last step, to record and score as well.
        believed: Given an instance, returns the one that the policies are told instead.

    Returns:
        Every episode, with the scores. Printing it shows a table.

    Raises:
        InputError: An option is invalid, or a policy refuses an instance. That is checked before
            any episode is played.
    """
    variant = Variant.checked(env, metrics)
    if hasattr(instances, "makers"):
        env = instances.env_id if env is None else env
        episodes = instances.episodes if episodes is _USUAL_EPISODES else episodes
        discipline = instances.discipline if discipline == "snp" else discipline
        instances = instances.instances
    episodes, seed = whole_number(episodes, "episodes", 1, 10**8), whole_number(seed, "seed")
    processes = core_count() if jobs == -1 else whole_number(jobs, "jobs", 1)
    if scheduler and jobs != 1:
        raise InputError("jobs has no effect beside a scheduler, whose workers play; give one.")
    largest_table = real_number(largest_table, "largest_table", 0, float("inf"))
    if decision_time_limit is not None:
        decision_time_limit = real_number(decision_time_limit, "decision_time_limit", 1e-6)
    store = resume if resume is None or isinstance(resume, Store) else Store(resume)
    with clock.announcing_compilation(progress):
        entrants = entrants_of(policies, watched=store is not None)
        loaded = _loaded(instances, ignore)
        told = [None if believed is None else told_instead(each, believed) for each in loaded]
        if variant.make_env:
            env, own = variant.rules_on(loaded[0])
            if discipline not in ("snp", own or discipline):
                raise InputError(f"discipline is {discipline!r}, but env plays {own!r}.")
            discipline = own or discipline
        env_id = choose_env(loaded, cast(str | None, env))
        departs = bool(variant.make_env) and not all(
            agrees_at_random(make_env(env_id, each, discipline), variant) for each in loaded
        )
        if hindsight:
            wanted = references.FOR_ONE_VEHICLE if env_id in SINGLE_IDS else references.FOR_FLEETS
            entrants += [Entrant(n, n, None) for n in wanted if all(n != e.spec for e in entrants)]
        if departs and any(each.is_hindsight for each in entrants):
            raise InputError("Hindsight references know only this project's rules; leave them out.")
        exits = check_entry(entrants, [each for each in told if each] or loaded, env_id, discipline)
    if batch and decision_time_limit is None and variant == Variant() and believed is None:
        entrants = [replace(each, batched=plays_batches(each.policy)) for each in entrants]

    regret, bounds = regret and not departs, bounds and not departs
    terms = Terms(env_id, discipline, seed, decision_time_limit, regret, bounds, variant)
    solved = [regret and is_solvable(each, discipline, env_id, largest_table) for each in loaded]
    cases = list(map(Case, range(len(loaded)), loaded, solved, told))
    pieces = {case: pieces_of(case, entrants, episodes, terms) for case in cases}
    run = Evaluation(terms, entrants, pieces, store)
    run.fail({label: described(error) for label, error in exits.items()})
    run.finish(episodes, processes, scheduler, progress)

    settings: dict[str, Any] = {
        "env": env_id,
        "discipline": discipline,
        "episodes": episodes,
        "seed": seed,
    }
    settings |= {"regret": regret, "jobs": processes, "policies": [each.label for each in entrants]}
    settings |= {
        "named": [each.label for each in entrants if each.is_named],
        "batched": [each.label for each in entrants if each.batched],
        "decision_time_limit": decision_time_limit,
    }
    if env_id in SINGLE_IDS and any("num_vehicles" in each.features for each in loaded):
        settings["notes"] = [_ONE_OF_SEVERAL]
    if variant.metrics:
        settings["metrics"] = list(variant.metrics)
    if believed is not None:
        settings |= {"believed": True, "notes": [*settings.get("notes", ()), _MISINFORMED]}
    results = _assembled(pieces, run.outcomes, terms, settings)
    if any([departs, *(any(each["columns"].pop(DEPARTS, ())) for each in results.runs)]):
        results = _without_yardsticks(results)
    if results.failures and not any(each["columns"]["decisions"][0] for each in results.runs):
        if run.errors and isinstance(run.errors[0], Exception):
            raise run.errors[0]
        raise InputError("{policy}: {error}".format(**results.failures[0]))
    for label, error in {each["policy"]: each["error"] for each in results.failures[::-1]}.items():
        warnings.warn(f"The policy {label!r} failed: {error}", PolicyFailedWarning, stacklevel=2)
    return results


def _without_yardsticks(results: Results) -> Results:
    for about in results.instances:
        for key in ("optimum", "lower_bound", "confidence", "out_of_memory"):
            about.pop(key, None)
    for run in results.runs:
        for key in ("regret", *OWN_FIGURES):
            run["columns"].pop(key, None)
    notes = [*results.settings.get("notes", ()), _CHANGED]
    return replace(results, settings=results.settings | {DEPARTS: True, "notes": notes})


def _loaded(instances: Any, ignore: Names) -> list[Instance]:
    many = isinstance(instances, Iterable) and not isinstance(instances, str)
    given = instances if many else [instances]
    loaded = [private_copy(as_instance(each, ignore)) for each in given]
    if not loaded:
        raise InputError("There is no instance to evaluate on; give at least one.")
    return loaded


def _assembled(
    pieces: dict[Case, list[Piece]], outcomes: Outcomes, terms: Terms, settings: dict[str, Any]
) -> Results:
    instances, runs, failures = [], [], []
    for case, listed in pieces.items():
        instance = case.instance
        about = {"name": instance.name, "num_customers": instance.num_customers}
        about |= {"capacity": instance.capacity, "fingerprint": instance.fingerprint}
        measures = [outcomes[piece.question].get("yardstick") for piece in listed]
        for measure in measures:
            about |= measure or {}
        if case.solved and any(each is not None and "optimum" not in each for each in measures):
            about["out_of_memory"] = True
        if "optimum" not in about and "lower_bound" not in about:  # Its first piece was lost.
            about |= bound_for(instance, terms)
        instances.append(about)
        for label in settings["policies"]:
            parts = [outcomes[piece.question] for piece in listed if piece.entrant.label == label]
            run = {"policy": label, "instance": case.index}
            if error := next((part["error"] for part in parts if "error" in part), None):
                failures.append(run | {"error": error})
                continue
            names = [n for n in parts[0]["columns"] if all(n in part["columns"] for part in parts)]
            columns = {n: [v for part in parts for v in part["columns"][n]] for n in names}
            runs.append(run | {"columns": columns})
    return Results(settings, provenance(), instances, runs, failures)
