"""A Stable-Baselines3 model as a policy."""

import inspect
import os
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from vrpsd_agents.inference import deciding
from vrpsd_agents.sb3 import loading, matching
from vrpsd_agents.sb3.feed import Feed, Wrap
from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_baselines.policies.registry import load_target
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.checks import flag
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.padding import Layout
from vrpsd_gym.fleet.observed import env_showing
from vrpsd_gym.fleet.rules import TAKE
from vrpsd_gym.ids import ALL_FLEET_IDS, CORRELATED_ID, FLEET_IDS, RICH_ID, SINGLE_IDS
from vrpsd_gym.interface.extras import sized_for
from vrpsd_gym.interface.spaces import Setup
from vrpsd_gym.problem.features import CALLS, UNTIMED
from vrpsd_gym.single.simulator import service_levels


def _has_loads(layout: Layout) -> bool:
    return layout.vehicles > 0 and layout.actions > layout.nodes + TAKE


def _envs_for(setup: Setup) -> tuple[str, ...]:
    """Those that offer every action and observation of a model's own env."""
    if not (layout := setup.layout).vehicles:
        return (CORRELATED_ID,) if setup.has_seen else SINGLE_IDS
    if setup.is_rich:
        return (RICH_ID,)
    return tuple(each for each in FLEET_IDS if not _has_loads(layout) or "VRPSCDB" in each)


def _shows_posterior(model: Any) -> bool:
    batch = model.get_env()
    return batch is None or not batch.has_attr("posterior") or bool(batch.get_attr("posterior")[0])


class Sb3Policy(BasePolicy):
    """Plays a Stable-Baselines3 model that was trained on one of this project's envs.

    It acts deterministically, and replaces an unmasked model's illegal action as the env would. It
    feeds the model what it was trained on, or refuses. It plays the instances that the model's env
    could and, if no weight depends on the size, those of any size.

    Stable-Baselines3's files are pickles: load only those that you trust.

    Args:
        model: A model, or the path of a saved one.
        normalization: The `VecNormalize` it was trained with, or the path of a saved one. By
            default, the one that a live model's env has. False says that none is needed.
        wrapper: Applies the wrappers it was trained with to an env; a callable or
            ``"module:name"``. The envs' own forms of observation, `NormalizeFeatures` and plain
            flattening are recognised without it.
        posterior: False for a model that was trained with the posterior hidden. By default, as in a
            live model's env, and True for a saved model.

    Raises:
        InputError: A file cannot be loaded, or the model needs a ``normalization`` or ``wrapper``
            that is not given.
    """

    name = "sb3"
    _memory: Any = None  # of a recurrent model
    _morning: Observation  # the demands' means and spreads, where the posterior is hidden

    def __init__(
        self,
        model: Any,
        normalization: Any = None,
        wrapper: Wrap | str | None = None,
        posterior: bool | None = None,
    ) -> None:
        self.model = loading.load_model(model) if isinstance(model, str | os.PathLike) else model
        if isinstance(normalization, str | os.PathLike):
            normalization = loading.load_normalization(normalization)
        if normalization is None:
            normalization = self.model.get_vec_normalize_env()
        if normalization is None:
            loading.check_not_normalized(self.model)
        self._normalization = normalization or None
        self._wrapper = load_target(wrapper, "The wrapper") if isinstance(wrapper, str) else wrapper
        self._posterior = (
            _shows_posterior(self.model) if posterior is None else flag(posterior, "posterior")
        )
        self._network = self.model.policy
        self._masked = "action_masks" in inspect.signature(self._network.predict).parameters
        self._fits: dict[tuple[Any, ...], tuple[Setup, Any]] = {}
        self._setup = matching.live_setup(self.model, self._wrapper) or matching.training_setup(
            self._network, self._wrapper, None
        )
        self.envs = _envs_for(self._setup) if self._setup else (*SINGLE_IDS, *ALL_FLEET_IDS)

    def check_instance(self, instance: Instance, discipline: str) -> None:
        """Raise `InputError` unless the model's spaces cover ``instance`` under ``discipline``."""
        self._fit(instance, discipline)

    def reset_batch(self, instances: Sequence[Instance], discipline: str = "snp") -> None:
        """Begin an episode on each of ``instances``, under the ``discipline`` of VRPSD-v0.

        It raises `InputError` unless the model fits them all in the same way.
        """
        self._prepare(list(instances), discipline)
        self._planned_for = None
        self._begin(None)

    def act_batch(self, obs: Observation) -> Array:
        """An action for each row of the stacked ``obs``; `InputError` if they are another env's."""
        if env_showing(obs) not in (envs := _envs_for(self._expected)):
            raise InputError(f'The model was trained in {envs[0]}; give env="{envs[0]}".')
        if not self._posterior:
            self._morning = self._morning or {
                key: obs[key].copy() for key in ("demand_mean", "demand_std")
            }
            obs = obs | self._morning
        seen, masks = self._feed.observe(obs)
        if self._normalization is not None:
            seen = self._normalization.normalize_obs(seen)
        options = {"action_masks": masks} if self._masked else {}
        starts = np.full(len(masks), self._memory is None)
        with deciding():
            chosen, self._memory = self._playing.predict(
                seen, self._memory, starts, deterministic=True, **options
            )
        return self._feed.actions_for(chosen, obs)

    def _plan(self) -> None:
        self._prepare([self.instance], self.discipline)

    def _begin(self, seed: int | None) -> None:
        self._memory = None
        self._morning = {}
        self._feed.restart()

    def _act(self, obs: Observation) -> int:
        return int(self.act_batch({key: value[None] for key, value in obs.items()})[0])

    def _prepare(self, instances: list[Instance], discipline: str) -> None:
        (self._expected, self._playing), *others = {self._fit(i, discipline) for i in instances}
        if others:
            raise InputError("The instances of one batch must suit the model in the same way.")
        is_flat = not isinstance(self._network.observation_space, gym.spaces.Dict)
        self._feed = Feed(self._expected, self._wrapper, is_flat, instances, discipline)

    def _fit(self, instance: Instance, discipline: str) -> tuple[Setup, Any]:
        """The env to feed the model from, and the network for its spaces."""
        nodes = instance.num_customers + 1
        levels = service_levels(instance, discipline) if instance.features <= UNTIMED else 0
        key = nodes, instance.num_vehicles, instance.capacity, levels
        if key not in self._fits:
            setup = self._setup or matching.training_setup(self._network, self._wrapper, instance)
            if setup is None:
                raise InputError(
                    "No env gives the model's observations for an instance of "
                    f"{instance.num_customers} customers; give the wrappers that it was trained "
                    f"with as wrapper=, or an instance of its size. {self._clue()}"
                )
            needed = Layout(nodes, 0, nodes * levels)
            if setup.layout.vehicles:
                loads = instance.capacity * bool(
                    instance.features & CALLS or _has_loads(setup.layout)
                )
                needed = Layout(nodes, instance.num_vehicles, nodes + TAKE + loads)
            self._fits[key] = self._fitted(setup, needed, instance, discipline)
        return self._fits[key]

    def _fitted(
        self, setup: Setup, needed: Layout, instance: Instance, discipline: str
    ) -> tuple[Setup, Any]:
        if needed.actions and matching.covers(setup, needed):
            return setup, self._network
        extras = ((name, sized_for(name, shape, needed.nodes)) for name, shape in setup.extras)
        own = setup._replace(layout=needed, extras=tuple(extras))
        is_scaled = self._normalization is not None and self._normalization.norm_obs
        if needed.actions and not is_scaled:
            twin = matching.resized(self._network, own, self._wrapper, instance)
            if twin is not None:
                return own, twin
        raise InputError(
            f"The model, with {setup.layout.actions} actions for {setup.layout.nodes - 1} "
            f"customers, does not fit an instance of {instance.num_customers} customers, "
            f"{instance.num_vehicles} vehicle(s) and a capacity of {instance.capacity} under "
            f"{discipline}; use the env, size and discipline that it was trained with."
        )

    def _clue(self) -> str:
        space = self._network.observation_space
        if isinstance(space, gym.spaces.Box) and np.isinf(space.low).all():
            return "Its unbounded space suggests NormalizeObservation, with its statistics."
        return f"It takes {space}."[:300]

    def __getstate__(self) -> dict[str, Any]:
        kept = (
            "_normalization",
            "_wrapper",
            "_network",
            "_masked",
            "_setup",
            "envs",
            "name",
            "_posterior",
        )
        return {name: value for name, value in vars(self).items() if name in kept} | {"_fits": {}}
