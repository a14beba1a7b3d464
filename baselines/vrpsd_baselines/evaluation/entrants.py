"""Checking the policies, and choosing the env, before any episode is played."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from vrpsd_baselines.evaluation import hindsight
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.evaluation.work import Entrant
from vrpsd_baselines.policies.base import FLEET_ENVS, SINGLE_ENV, check_supported
from vrpsd_baselines.policies.registry import check_policy, make_policy
from vrpsd_gym import InputError, Instance
from vrpsd_gym.checks import one_of


def entrants_of(policies: Any) -> list[Entrant]:
    """From names, objects, or a mapping of labels to either. Equal labels are numbered."""
    if isinstance(policies, Mapping):
        given = [(str(label), policy) for label, policy in policies.items()]
    else:
        listed = [policies] if isinstance(policies, str) or hasattr(policies, "act") else policies
        given = [
            (
                each if isinstance(each, str) else str(getattr(each, "name", type(each).__name__)),
                each,
            )
            for each in listed
        ]
    if not given:
        raise InputError("There is no policy to evaluate; name at least one.")
    entrants, uses = [], Counter[str]()
    for label, policy in given:
        uses[label] += 1
        numbered = label if uses[label] == 1 else f"{label} #{uses[label]}"
        if not isinstance(policy, str):
            check_policy(policy, label)
            entrants.append(Entrant(numbered, None, policy))
        elif policy in hindsight.REFERENCES:
            entrants.append(Entrant(policy, policy, None))
        else:
            entrants.append(Entrant(numbered, policy, make_policy(policy)))
    return entrants


def choose_env(entrants: Sequence[Entrant], instances: Sequence[Instance], discipline: str) -> str:
    """The simplest env that models the instances, or the one that the policies need."""
    supported = [getattr(entrant.policy, "envs", (SINGLE_ENV, *FLEET_ENVS)) for entrant in entrants]
    if any(instance.has_calls for instance in instances):
        return "VRPSCDB-v0"
    fleet_env = next((env for env in FLEET_ENVS if all(env in envs for envs in supported)), None)
    if any(each.has_clock for each in instances) or any(
        SINGLE_ENV not in envs for envs in supported
    ):
        return fleet_env or FLEET_ENVS[0]
    several = any(instance.num_vehicles > 1 for instance in instances)
    return fleet_env if fleet_env and several and discipline == "snp" else SINGLE_ENV


def check_entry(
    entrants: Sequence[Entrant], instances: Sequence[Instance], env_id: str, discipline: str
) -> None:
    if one_of(env_id, "env", (SINGLE_ENV, *FLEET_ENVS)) != SINGLE_ENV and discipline != "snp":
        raise InputError(f"{env_id} has no service disciplines; leave the discipline out.")
    references = hindsight.FOR_ONE_VEHICLE if env_id == SINGLE_ENV else hindsight.FOR_FLEETS
    for entrant in entrants:
        check_supported(entrant.policy, entrant.label, env_id, discipline)
        if entrant.policy is None and entrant.spec not in references:
            raise InputError(f"{entrant.label} does not support {env_id}; use {references[0]}.")
    for instance in instances:
        make_env(env_id, instance, discipline)
        for entrant in entrants:
            if hasattr(entrant.policy, "check_instance"):
                entrant.policy.check_instance(instance, discipline)
