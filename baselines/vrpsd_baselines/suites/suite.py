"""What a suite is: its instances, its training source and its checksum."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vrpsd_baselines._util.seeds import derived_seed
from vrpsd_baselines.evaluation.episodes import day_seed, make_env
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.ids import RICH_ID
from vrpsd_gym.problem.instance import RICH_FIELDS
from vrpsd_gym.problem.rich_fields import numbers_in
from vrpsd_gym.sources import Families, Family

Maker = Callable[..., Instance]  # takes a seed


@dataclass(frozen=True)
class Drawn:
    """Makes one of a suite's instances from a seed, and knows the family that it belongs to."""

    family: Family

    def __call__(self, seed: int) -> Instance:
        return Families([self.family])(seed)


@dataclass(frozen=True)
class Suite:
    """A frozen set of instances and realisations.

    Attributes:
        name: With its version.
        description: What its instances are like.
        makers: For each instance, what makes it from a seed.
        episodes: Those played on each instance.
        solved: Whether policies are scored against the optimum, and not a lower bound.
        env_id: The env that it is played in.
        discipline: The one that its references played; pass it to an env that trains for it.
    """

    name: str
    description: str
    makers: tuple[Maker, ...]
    episodes: int
    solved: bool = False
    env_id: str = "VRPSD-v0"
    discipline: str = "snp"

    def _seeds(self) -> list[int]:
        return [derived_seed("evaluation", self.name, index) for index in range(len(self.makers))]

    @cached_property
    def instances(self) -> list[Instance]:
        """The instances that policies are scored on. Do not train on them."""
        return [
            make(seed=seed).replace(name=f"{self.name}-{index}")
            for index, (make, seed) in enumerate(zip(self.makers, self._seeds(), strict=True))
        ]

    def training_source(self) -> Families:
        """Fresh instances of this suite's distribution, as a source for an env's ``instances``.

        Calling it with a seed gives one, and no seed gives one of the suite's own. It raises
        `InputError` for a suite whose makers do not name their families.
        """
        families = [make.family for make in self.makers if isinstance(make, Drawn)]
        if len(families) < len(self.makers):
            raise InputError(f"The makers of {self.name} do not name their families.")
        return Families(families, held_out=self._seeds())

    @cached_property
    def checksum(self) -> str:
        """A SHA-256 of the instances, to nine decimals, and of every episode's demands."""
        digest = hashlib.sha256()
        for index, instance in enumerate(self.instances):
            times = instance.cutoff, instance.overtime_limit, instance.shift_limit
            parts = [instance.layout, *instance.demand_table, instance.pickup, instance.presence]
            parts.append(
                np.array([instance.capacity, instance.num_vehicles, *(t or 0 for t in times)])
            )
            if instance.day_types:
                parts += [instance.type_table.chances, instance.type_table.likelihoods]
            env = make_env(self.env_id, instance, self.discipline)
            for episode in range(self.episodes):
                env.reset(seed=day_seed(0, index, episode))
                parts.append(env.get_state().demands)
            parts += _rich_parts(env) if self.env_id == RICH_ID else []
            for part in parts:
                digest.update(np.rint(part * 1e9).astype("<i8").tobytes())
        return digest.hexdigest()


def _rich_parts(env: Any) -> list[Array]:
    """The rich fields, and the times of a day's events, which show its legs and calls."""
    instance, is_over = env.instance, False
    given = [
        value
        for name, value in instance.fields().items()
        if name in RICH_FIELDS and value is not None
    ]
    lists = (
        numbers_in(each) if isinstance(each, tuple) and not np.isscalar(each[0]) else each
        for each in given
    )
    while not is_over:
        legal = np.flatnonzero(env.action_masks())
        is_over = env.step(legal[int(legal[0] == 0 and len(legal) > 1)])[2]
    return [
        *(np.ravel(each).clip(max=1e9) for each in lists),
        np.array([e.time for e in env.events]),
    ]
