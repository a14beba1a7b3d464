"""Batch methods for a policy that keeps a state for each episode."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.types import Array, Observation

Rows = list[tuple[Any, Observation]]  # each row's player, and its observation


class RowByRow(BasePolicy):
    """Plays each row of a batch with a copy of itself. Copies on one instance share its plan.

    Where the copies have a ``planned_cost``, this policy's holds one value for each row.
    """

    def reset_batch(
        self,
        instances: Sequence[Instance],
        discipline: str = "snp",
        seeds: Sequence[int | None] | None = None,
    ) -> None:
        """`reset` a row for each of ``instances`` and ``seeds``, all under one ``discipline``."""
        self._players: list[Any] = []
        latest: dict[int, Any] = {}
        for instance, seed in zip(instances, seeds or [None] * len(instances), strict=True):
            player = latest[id(instance)] = copy.copy(latest.get(id(instance), self))
            player._players = []
            player.reset(instance, discipline, seed)
            self._players.append(player)

    def act_batch(self, obs: Observation) -> Array:
        """An action for each row of the stacked ``obs``; `InputError` unless they were reset."""
        rows = self._by_row(obs)
        if any(player._stand_in for player, _ in rows):
            actions = RowByRow._act_on_rows(self, obs, rows)
        else:
            actions = self._act_on_rows(obs, rows)
        if all(hasattr(player, "planned_cost") for player, _ in rows):
            vars(self)["planned_cost"] = np.array([player.planned_cost for player, _ in rows])
        return actions

    def _act_on_rows(self, obs: Observation, rows: Rows) -> Array:
        """For a subclass that can share work between the players."""
        return np.array([player.act(own) for player, own in rows])

    def _by_row(self, obs: Observation) -> Rows:
        players = getattr(self, "_players", [])
        if isinstance(obs, np.ndarray) or np.shape(obs["delta"])[:-1] != (len(players),):
            raise InputError(
                f'act_batch takes a "dict" observation with one row for each of the {len(players)} '
                "instances that reset_batch was given."
            )
        return [(each, {k: v[row] for k, v in obs.items()}) for row, each in enumerate(players)]
