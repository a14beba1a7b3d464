"""Describes what a release promises: its public names, its flags and its seeded days.

To pin a release, run `python tests/release.py` on it. The tests compare today's code with every
description in tests/data/releases/.
"""

import importlib
import inspect
import json
import pkgutil
import random
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import vrpsd_gym
from vrpsd_baselines.cli import build_app
from vrpsd_baselines.policies.independent import SUFFIX
from vrpsd_baselines.policies.registry import policy_class, policy_names

RELEASES = Path(__file__).parent / "data/releases"
REFERENCE = Path(__file__).parents[1] / "docs/reference"
WITH_ALL = [
    *("vrpsd_gym", "vrpsd_gym.files", "vrpsd_gym.sources", "vrpsd_gym.wrappers"),
    *("vrpsd_baselines", "vrpsd_baselines.bounded", "vrpsd_baselines.reproduce"),
    *("vrpsd_baselines.sheets", "vrpsd_baselines.suites", "vrpsd_agents.sb3"),
]
SKEWED = {
    "distances": [[(3 * row + 7 * column) % 11 for column in range(5)] for row in range(5)],
    "demands": [{"0": 0.3, "2": 0.7}, {"1": 0.5, "9": 0.5}, {"3": 1.0}, {"1": 0.9, "4": 0.1}],
    "capacity": 4,
    "coords": [[0, 0], [1, 2], [3, 1], [2, 2], [0, 4]],
}
TIMED = SKEWED | {"num_vehicles": 2, "overtime_limit": 9, "shift_limit": 14, "handling_time": 0.5}
CALLED = TIMED | {"pickup": [0, 1, 0, 1], "presence": [1, 0.5, 0.8, 1], "cutoff": 6}
SETTINGS = [
    *(("VRPSD-v0", {"discipline": name}) for name in ("snp", "np", "cfrnp", "rnp", "mdp1")),
    ("VRPSD-v0", {"num_customers": 25, "demand": "narrow", "depot": "corner", "failures": 3}),
    ("VRPSD-v0", {"instance": SKEWED, "discipline": "rnp"}),
    ("VRPSD-v0", {"demand": "volatile", "depot": "corner"}),
    ("VRPSD-v0", {"demand": "bulky", "discipline": "cfrnp"}),
    ("CorrelatedVRPSD-v0", {"demand": "level"}),
    ("CorrelatedVRPSD-v0", {"demand": "district", "posterior": False}),
    ("MultiVRPSD-v1", {}),
    ("MultiVRPSD-v1", {"instance": TIMED | {"lateness_rate": 3}}),
    ("VRPSCDB-v1", {}),
    ("VRPSCDB-v1", {"instance": CALLED | {"shuffle_time": 1, "lateness_rate": 3}}),
]


def parameters(function):
    """[name, kind, default] of each; a default that is not plain data is only noted."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "given"

    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in listed]


def is_ours(value):
    return getattr(value, "__module__", "").startswith("vrpsd_")


def exported_names():
    """What the packages list in `__all__`, as "module:name"."""
    return [f"{each}:{name}" for each in WITH_ALL for name in importlib.import_module(each).__all__]


def reference_names():
    """What the API reference's pages show, as "module:name"."""
    names = []
    for page in sorted(REFERENCE.glob("*.rst")):
        module = ""
        for directive, name in re.findall(r"^\.\. (\w+):: (\S+)", page.read_text(), re.MULTILINE):
            if directive == "currentmodule":
                module = name
            else:
                names.append(":".join(name.rsplit(".", 1)) if "." in name else f"{module}:{name}")
    return names


def public_names():
    """Each public name and member, with its parameters if it can be called."""
    found = {}
    for name in dict.fromkeys(exported_names() + reference_names()):
        value = pkgutil.resolve_name(name)
        is_error = inspect.isclass(value) and issubclass(value, BaseException)
        found[name] = parameters(value) if callable(value) and not is_error else None
        for owner in filter(is_ours, getattr(value, "__mro__", ())):
            for member in (each for each in vars(owner) if not each.startswith("_")):
                part = getattr(value, member)
                found[f"{name}.{member}"] = parameters(part) if callable(part) else None
    return found


def policies():
    """Each policy's class by its name. A twin that ignores day types has none of its own."""
    return {name: policy_class(name) for name in policy_names() if not name.endswith(SUFFIX)}


def commands():
    """By command: each argument's and flag's spellings, and its default."""
    return {
        name: {
            each.name: [sorted(each.opts + each.secondary_opts), repr(each.default)]
            for each in command.params
        }
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


def make(env_id, options):
    if "instance" in options:
        options = options | {"instance": vrpsd_gym.Instance(**options["instance"])}
    return gym.make(env_id, **options)


def days(env_id, options):
    """[cost, steps, a checksum of all that was seen] for four days in a row from one seed."""
    env, dice, played = make(env_id, options), random.Random(0), []
    for seed in (7, None, None, 2**63 + 1):
        (obs, info), over, cost, steps, checksum = env.reset(seed=seed), False, 0.0, 0, 0.0
        while not over:
            choices = np.flatnonzero(obs["action_mask"] | (dice.random() < 0.1))  # some illegal
            obs, reward, over, _, info = env.step(choices[int(dice.random() * len(choices))])
            seen = np.concatenate([np.ravel(v) for _, v in sorted((obs | info).items())])
            checksum += float(seen @ np.linspace(1, 2, len(seen)))
            cost, steps = cost - reward, steps + 1
        played.append([cost, steps, checksum])
    return played


def spaces(env_id, options):
    env = make(env_id, options)
    return repr(env.observation_space), repr(env.action_space)


def describe():
    return {
        "names": public_names(),
        "policies": {name: parameters(each) for name, each in policies().items()},
        "commands": commands(),
        "days": {
            f"{index} {env_id}": [env_id, options, days(env_id, options), spaces(env_id, options)]
            for index, (env_id, options) in enumerate(SETTINGS)
        },
    }


if __name__ == "__main__":
    sections = [
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        + "\n}"
        for title, rows in describe().items()
    ]
    with (RELEASES / f"{vrpsd_gym.__version__}.json").open("x") as file:
        file.write("{\n" + ",\n".join(sections) + "\n}\n")
