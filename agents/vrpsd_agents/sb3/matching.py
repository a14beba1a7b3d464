"""Working out, from a model's spaces, which env it was trained in and what else it can play."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces

from vrpsd_agents.sb3.feed import (
    BlankStatisticsError,
    Feed,
    Relay,
    Wrap,
    wrapped,
    wrappers_of,
)
from vrpsd_agents.sb3.flat import flat_shapes
from vrpsd_agents.sb3.vec_env import NativeVecEnv
from vrpsd_gym import InputError, Instance
from vrpsd_gym.batch.padding import Layout
from vrpsd_gym.fleet.rules import TAKE
from vrpsd_gym.interface.extras import EXTRAS, PRICES
from vrpsd_gym.interface.normalized import OBSERVATIONS
from vrpsd_gym.interface.spaces import Setup
from vrpsd_gym.problem.features import UNTIMED
from vrpsd_gym.wrappers import FlatObservation, NormalizeFeatures
from vrpsd_gym.wrappers.observations import flattened

_RECOGNISED = (FlatObservation, NormalizeFeatures, gym.wrappers.FlattenObservation)
_CHECKED_STEPS = 4


def _same(ours: Any, theirs: Any) -> bool:
    """Whether two spaces have the same keys, shapes and bounds."""
    if isinstance(theirs, spaces.Dict):
        keys = theirs.spaces.keys()
        return (
            isinstance(ours, spaces.Dict)
            and ours.spaces.keys() == keys
            and all(_same(ours[key], theirs[key]) for key in keys)
        )
    if not isinstance(ours, spaces.Dict) and ours.shape != theirs.shape:
        return False
    one, other = (spaces.flatten_space(each) for each in (ours, theirs))
    return one.shape == other.shape and all(
        np.allclose(getattr(one, end), getattr(other, end)) for end in ("low", "high")
    )


def _spaces_of(setup: Setup, wrap: Wrap | None, instance: Instance | None) -> tuple[Any, Any]:
    relay = Relay(setup, instance, "snp")
    env = relay if wrap is None else wrapped(relay, wrap)
    return env.observation_space, env.action_space


def _layouts(network: Any, wrap: Wrap | None, instance: Instance | None) -> Iterator[Layout]:
    """Those worth trying. Only the ``instance`` tells what a wrapper has hidden."""
    space, actions = network.observation_space, int(network.action_space.n)
    keys = getattr(space, "spaces", {})
    if "delta" in keys:
        nodes = keys["delta"].shape[-1]
        vehicles = keys["status"].shape[-1] if "status" in keys else 0
        yield Layout(nodes, vehicles, actions)
    elif wrap is not None and instance is not None:
        nodes, vehicles = instance.num_customers + 1, instance.num_vehicles
        sizes = range(nodes, actions + 1)
        # The last of each is for an ActionWrapper that changed the number of actions.
        alone = [Layout(size, 0, actions) for size in sizes if actions % size == 0]
        alone.append(Layout(nodes, 0, nodes))
        fleets = [Layout(size, vehicles, actions) for size in sizes if actions >= size + TAKE]
        fleets.append(Layout(nodes, vehicles, nodes + TAKE))
        yield from ([*alone, *fleets] if instance.features <= UNTIMED else [*fleets, *alone])


def training_setup(network: Any, wrap: Wrap | None, instance: Instance | None) -> Setup | None:
    """The env that has the model's spaces under ``wrap``, if there is one."""
    space, keys = network.observation_space, getattr(network.observation_space, "spaces", {})
    extras = tuple((name, keys[name].shape) for name in sorted(EXTRAS) if name in keys)
    shapes = [(layout, extras) for layout in dict.fromkeys(_layouts(network, wrap, instance))]
    if wrap is None and isinstance(space, spaces.Box):
        shapes += flat_shapes(space, int(network.action_space.n))
    setups = [
        Setup(layout, is_padded, form, has_seen, own)
        for has_seen, (layout, own), is_padded, form in product(
            (False, True), shapes, (False, True), OBSERVATIONS
        )
        if not (has_seen and layout.vehicles)
    ]
    prices = {("prices", (len(PRICES),))}  # RichVRPSD-v0 always shows them.
    setups += [
        each._replace(is_rich=True, extras=tuple(sorted({*each.extras} | prices)))
        for each in setups
        if each.layout.vehicles
    ]
    return _first_match(network, wrap, instance, setups)


def _first_match(
    network: Any, wrap: Wrap | None, instance: Instance | None, setups: Iterable[Setup]
) -> Setup | None:
    for setup in setups:
        try:
            seen, actions = _spaces_of(setup, wrap, instance)
        except BlankStatisticsError:
            raise
        except Exception:  # The user's wrappers need not suit every env that is tried.
            continue
        if actions == network.action_space and _same(seen, network.observation_space):
            return setup
    return None


def covers(setup: Setup, needed: Layout) -> bool:
    """Whether that env could play an instance whose own env has the ``needed`` layout."""
    have = setup.layout
    if setup.is_padded:
        fits = have.nodes >= needed.nodes and have.vehicles >= needed.vehicles
    else:
        fits = (have.nodes, have.vehicles) == (needed.nodes, needed.vehicles)
    return fits and bool((needed.actions_in(have) >= 0).all())


def resized(network: Any, setup: Setup, wrap: Wrap | None, instance: Instance) -> Any | None:
    """The network with its own weights in the spaces of ``setup``, if no weight depends on them."""
    if not isinstance(network.observation_space, spaces.Dict):
        return None
    with suppress(RuntimeError, TypeError, ValueError), torch.random.fork_rng(devices=[]):
        seen, actions = _spaces_of(setup, wrap, instance)
        if spaces.flatdim(seen) == spaces.flatdim(network.observation_space) and (
            actions == network.action_space
        ):
            return None  # The weights would fit by chance.
        arguments = network._get_constructor_parameters()
        twin = type(network)(**arguments | {"observation_space": seen, "action_space": actions})
        twin.load_state_dict(network.state_dict(), assign=True)
        return twin
    return None


def _equal(ours: Any, theirs: Any) -> bool:
    if isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_equal(ours[k], theirs[k]) for k in theirs)
    return np.size(ours) == np.size(theirs) and np.allclose(ours[0], theirs, 1e-4, 1e-6)


def _replays(env: Any, setup: Setup, wrap: Wrap | None) -> bool:
    """Whether a feed gives what ``env`` gives, and takes the same actions, for a few steps."""
    base = env.unwrapped
    for wrapper in wrappers_of(env):
        if "obs_rms" in vars(wrapper):
            wrapper.update_running_mean = False
    seen, _ = env.reset(seed=0)
    is_flat, discipline = not isinstance(seen, dict), getattr(base, "discipline", "snp")
    feed = Feed(setup, wrap, is_flat, [base.instance], discipline)
    for _ in range(_CHECKED_STEPS):
        obs = {key: value[None] for key, value in base.dict_observation().items()}
        fed, masks = feed.observe(obs)
        if not _equal(fed, seen):
            return False
        chosen, plain = np.flatnonzero(masks[0])[-1:], copy.deepcopy(base)
        plain.step(feed.actions_for(chosen, obs)[0])
        seen, _, terminated, truncated, _ = env.step(chosen[0])
        if not np.array_equal(
            flattened(plain.dict_observation()), flattened(base.dict_observation())
        ):
            return False
        if terminated or truncated:
            break
    return True


def live_setup(model: Any, wrap: Wrap | None) -> Setup | None:
    """That of the model's env, if it is at hand. Refuses wrappers that ``wrap`` does not give."""
    batch = model.get_env()
    while hasattr(batch, "venv"):
        if batch.observation_space != batch.venv.observation_space:
            raise InputError(
                f"The model was trained under {type(batch).__name__}, which cannot be replayed; "
                "wrap the single envs instead, and give that as wrapper=."
            )
        batch = batch.venv
    if isinstance(batch, NativeVecEnv) and batch.batch.setup.extras:  # A flat space hides those.
        return _first_match(model.policy, wrap, None, [batch.batch.setup])
    env = next(iter(getattr(batch, "envs", [])), None)
    if env is None or not hasattr(env.unwrapped, "dict_observation"):
        return None
    own = env.unwrapped.setup
    setups = [own, *(own._replace(form=form) for form in OBSERVATIONS)]
    setup = _first_match(model.policy, wrap, None, setups)
    unknown = [each for each in wrappers_of(env) if not isinstance(each, _RECOGNISED)]
    changing = [e for e in unknown if isinstance(e, gym.ObservationWrapper | gym.ActionWrapper)]
    try:
        twin = copy.deepcopy(env)
    except (TypeError, RuntimeError):  # It holds an open file or the like.
        is_reproduced = wrap is not None or not changing
    else:
        is_reproduced = setup is not None and _replays(twin, setup, wrap)
    if setup is None or not is_reproduced:
        names = ", ".join(type(each).__name__ for each in reversed(changing or unknown))
        raise InputError(
            f"The model was trained under the wrappers {names}, and would be fed something else "
            "here; give a function that applies them as wrapper=."
        )
    return setup
