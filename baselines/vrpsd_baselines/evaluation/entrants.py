"""Checking the policies, and choosing the env, before any episode is played."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from vrpsd_baselines.evaluation import hindsight
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.evaluation.loans import Loan
from vrpsd_baselines.evaluation.resuming.identity import PROJECT, home_of
from vrpsd_baselines.evaluation.resuming.reads import Reads
from vrpsd_baselines.policies.base import check_features, check_supported
from vrpsd_baselines.policies.exact import ExactPolicy
from vrpsd_baselines.policies.registry import check_policy, make_policy, policy_names
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.checks import one_of
from vrpsd_gym.ids import ALL_FLEET_IDS, SINGLE_ID, SINGLE_IDS, plain
from vrpsd_gym.problem.features import FLEET, require, simplest_env


@dataclass(frozen=True)
class Entrant:
    """A policy under its label. One given by ``spec`` is made afresh for each piece."""

    label: str
    spec: str | None
    policy: Any  # None for a hindsight reference, and for a policy that exited as it was made
    batched: bool = False
    reads: Reads = field(default_factory=Reads)  # what making it read

    @property
    def is_hindsight(self) -> bool:
        return self.spec in hindsight.REFERENCES

    @property
    def is_named(self) -> bool:
        """Whether this is the policy that its label names, with no options."""
        return self.spec == self.label and (self.is_hindsight or self.spec in policy_names())

    @property
    def is_shipped(self) -> bool:
        return self.is_named and (self.is_hindsight or home_of(self.policy) in PROJECT)

    @property
    def solves_exactly(self) -> bool:
        """Whether it holds each instance's exact table."""
        return isinstance(self.policy, ExactPolicy) or self.spec == ExactPolicy.name

    def portable(self) -> "Entrant":
        return replace(self, policy=None if self.spec else self.policy, reads=Reads())

    def player(self) -> Any:
        return self.policy if self.spec is None else make_policy(self.spec)


def _labelled(policies: Any) -> list[tuple[str, Any]]:
    if isinstance(policies, Mapping):
        return [(str(label), policy) for label, policy in policies.items()]
    listed = [policies] if isinstance(policies, str) or hasattr(policies, "act") else policies
    return [
        (each if isinstance(each, str) else str(getattr(each, "name", type(each).__name__)), each)
        for each in listed
    ]


def _entrant(label: str, policy: Any, watched: bool) -> Entrant:
    if not isinstance(policy, str):
        check_policy(policy, label)
        return Entrant(label, None, policy)
    reads, made = Reads(), None
    # One that exits here does so again in each piece, where it fails alone.
    with reads.recording() if watched else nullcontext(), suppress(SystemExit):
        made = make_policy(policy)
    return Entrant(label, policy, made, reads=reads)


def entrants_of(policies: Any, watched: bool = False) -> list[Entrant]:
    """From names, objects, or a mapping of labels to either. Equal labels are numbered.

    If ``watched``, each entrant notes the files that making it reads.
    """
    entrants: dict[str, Entrant] = {}
    for label, policy in _labelled(policies):
        if isinstance(policy, str) and policy in hindsight.REFERENCES:
            entrants[policy] = Entrant(policy, policy, None)
            continue
        numbered, uses = label, 1
        while numbered in entrants or numbered in hindsight.REFERENCES:
            uses += 1
            numbered = f"{label} #{uses}"
        entrants[numbered] = _entrant(numbered, policy, watched)
    if not entrants:
        raise InputError("There is no policy to evaluate; name at least one.")
    return list(entrants.values())


def choose_env(instances: Sequence[Instance], env: str | None) -> str:
    """``env``, or else the simplest that models the instances. The policies have no say."""
    if env is not None:
        return one_of(plain(env), "env", (*SINGLE_IDS, *ALL_FLEET_IDS))
    # The last env refuses what none models.
    needed = [simplest_env(instance.features) or ALL_FLEET_IDS[-1] for instance in instances]
    alone = [each in SINGLE_IDS for each in needed]
    if any(alone) and not all(alone):
        one, other = alone.index(True), alone.index(False)
        raise InputError(
            f"Instance {one} is played in {needed[one]}, and instance {other} in {needed[other]}; "
            "take them apart, or name one env for all with env (--env)."
        )
    return max(needed, key=(*SINGLE_IDS, *ALL_FLEET_IDS).index, default=SINGLE_ID)


def check_entry(
    entrants: Sequence[Entrant], instances: Sequence[Instance], env_id: str, discipline: str
) -> dict[str, SystemExit]:
    """Raise if a policy refuses an instance. Return, by label, those that exit instead."""
    exits = {}
    if env_id in ALL_FLEET_IDS and discipline != "snp":
        raise InputError(f"{env_id} has no service disciplines; leave the discipline out.")
    references = hindsight.FOR_ONE_VEHICLE if env_id in SINGLE_IDS else hindsight.FOR_FLEETS
    for entrant in entrants:
        for instance in instances:
            check_features(entrant.policy, entrant.label, instance)
        check_supported(entrant.policy, entrant.label, env_id, discipline)
        if entrant.is_hindsight and entrant.spec not in references:
            raise InputError(f"{entrant.label} does not support {env_id}; use {references[0]}.")
        for instance in instances if entrant.is_hindsight and env_id in ALL_FLEET_IDS else ():
            require(instance, FLEET, entrant.label, "Compare with the lower bound instead")
    for instance in instances:
        make_env(env_id, instance, discipline)
        for entrant in entrants:
            if hasattr(entrant.policy, "check_instance"):
                loan = Loan(instance)
                try:
                    entrant.policy.check_instance(loan.instance, discipline)
                except SystemExit as error:
                    exits[entrant.label] = error
                loan.inspect()
    return exits
