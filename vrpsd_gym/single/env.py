"""VRPSD-v0, one at a time and in batches."""

from typing import Any

from gymnasium.vector import AutoresetMode

from vrpsd_gym.core.env import RoutingEnv, Step
from vrpsd_gym.core.simulator import source_of
from vrpsd_gym.core.vector_env import RoutingVectorEnv
from vrpsd_gym.instance import Instance
from vrpsd_gym.single.dynamics import step_row
from vrpsd_gym.single.generator import instance_class
from vrpsd_gym.single.simulator import VrpsdSimulator
from vrpsd_gym.types import Observation, PathLike


class VrpsdEnv(RoutingEnv[VrpsdSimulator]):
    """One vehicle delivers to customers whose demands it learns on arrival (thesis §3.2).

    Observation:
        ``position`` (i), ``load`` (q, before service) and ``delta`` (δ: -1 for a customer not yet
        seen, otherwise what it is owed); ``first_visit`` and ``action_mask``; and the instance as
        ``capacity``, ``x``, ``y``, ``demand_mean`` and ``demand_std``.

    Action:
        ``level * (n + 1) + next_node``. Level 0 serves all that the discipline allows, and level
        k ≥ 1 serves k - 1 units. The vehicle then drives to ``next_node``; the depot refills it.

    Reward:
        Minus the distance driven.

    Termination:
        At the depot, with every customer served.

    Args:
        instance: An `Instance` or a path. Without one, each reset draws a new instance.
        discipline: "snp", "np", "cfrnp", "rnp" or "mdp1" (§3.6).
        invalid_action: "penalize" takes the lowest legal action in place of an illegal one and
            charges twice the longest edge; "raise" raises.
        render_mode: "rgb_array", "human" or "ansi".
        generator: The arguments of `generate`, except the seed.

    The options of `reset` hold for one episode: ``instance``, ``demands`` and ``initial_load``.
    """

    def __init__(
        self,
        instance: Instance | PathLike | None = None,
        discipline: str = "snp",
        invalid_action: str = "penalize",
        render_mode: str | None = None,
        **generator: Any,
    ) -> None:
        source = source_of(instance, generator, instance_class, "discipline")
        super().__init__(VrpsdSimulator(source, 1, discipline, invalid_action), render_mode)
        self.discipline = discipline

    def step(self, action: Any) -> Step:
        # This calls the row kernel itself: a batch's bookkeeping would cost more than the step.
        action = self._checked(action)
        simulator = self._simulator
        worlds, masks, over = simulator.worlds, simulator.masks, simulator.over
        if simulator.invalid_action == "raise" and not masks[0, action]:
            raise simulator.illegal(action, 0)
        length, invalid = step_row(
            simulator.state, simulator.delta, worlds.day, worlds.matrix, worlds.xy, simulator.rules,
            masks, over, 0, action,
        )  # fmt: skip
        if self.render_mode:
            self._record()
        reward = -length - simulator.penalty if invalid else -length
        return self._observe(), reward, over.item(), False, {"invalid_action": invalid}

    def _observe(self) -> Observation:
        simulator = self._simulator
        state, features = simulator.state.flatten(), simulator.worlds.features.copy()
        return {
            "position": state[0:1],
            "load": state[1:2],
            "first_visit": state[2:3],
            "capacity": state[3:4],
            "delta": simulator.delta.flatten(),
            "action_mask": simulator.masks.flatten(),
            "x": features[0, 0],
            "y": features[1, 0],
            "demand_mean": features[2, 0],
            "demand_std": features[3, 0],
        }

    def _info(self) -> dict[str, Any]:
        return {"invalid_action": False}

    def _viewer(self) -> Any:
        from vrpsd_gym.rendering.route import RouteViewer

        return RouteViewer(self.instance, self._history)


class VrpsdVectorEnv(RoutingVectorEnv):
    """A native batch of `VrpsdEnv`, with its arguments and those of `RoutingVectorEnv`."""

    def __init__(
        self,
        num_envs: int = 1,
        instance: Instance | PathLike | None = None,
        discipline: str = "snp",
        invalid_action: str = "penalize",
        copy: bool = True,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **generator: Any,
    ) -> None:
        own = ("discipline", "copy", "autoreset_mode")
        source = source_of(instance, generator, instance_class, *own)
        simulator = VrpsdSimulator(source, num_envs, discipline, invalid_action)
        super().__init__(simulator, copy, autoreset_mode, render_mode)
        self.discipline = discipline
