"""Driving planned routes in RichVRPSD-v0."""

from abc import abstractmethod

from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_baselines.routes.rich.fixed import FixedRoutes
from vrpsd_gym import InputError
from vrpsd_gym._util.types import Observation
from vrpsd_gym.fleet.rules import TAKE
from vrpsd_gym.ids import RICH_ID


class RichOrders(BasePolicy):
    """Stands in for a policy on a rich instance. It decides on an order and its load together."""

    envs = (RICH_ID,)
    _loaded: tuple[int, int] | None = None  # the order whose load was the last action

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def _order(self, obs: Observation) -> tuple[int, int]:
        """The action, and the load to take first."""

    def _begin(self, seed: int | None) -> None:
        self._loaded = None

    def _act(self, obs: Observation) -> int:
        if "pending" not in obs:
            raise InputError(f"{self.name!r} was reset with a rich instance; play it in {RICH_ID}.")
        me, mask, (loaded, self._loaded) = (
            obs["vehicle"].item(),
            obs["action_mask"],
            (self._loaded, None),
        )
        if loaded and loaded[1] == obs["load"][me] and obs["position"][me] == 0 and mask[loaded[0]]:
            return loaded[0]
        if not obs["delta"].any():
            return int(mask.argmax())
        action, load = self._order(obs)
        if load < obs["deliverable"][me] and mask[take := len(obs["delta"]) + TAKE + load]:
            self._loaded = action, load
            return take
        return action if mask[action] else int(mask.argmax())  # Only another's load leads to that.


class RichRoutes(RichOrders):
    def __init__(self, name: str, routes: list[list[int]], recourse: str) -> None:
        super().__init__(name)
        self._routes, self._recourse = routes, recourse

    def _plan(self) -> None:
        self._fixed = FixedRoutes(self.instance, self._routes, self._recourse)

    def _begin(self, seed: int | None) -> None:
        super()._begin(seed)
        self._places = self._fixed.at_dawn()

    def _order(self, obs: Observation) -> tuple[int, int]:
        return self._fixed.order(obs, self._places)
