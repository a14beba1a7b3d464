"""A program written against any release keeps working."""

import json
import pkgutil
import re

import numpy as np
import pytest

import release
from vrpsd_baselines.policies.registry import policy_class
from vrpsd_baselines.sheets.orders import Forecast

PINNED = {path.stem: json.loads(path.read_text()) for path in release.RELEASES.glob("*.json")}

# What the changelog announces: names that are gone or have moved, and defaults that have changed.
GONE = re.compile(
    r"vrpsd_gym\.fleet\.env:(Vrpscdb|MultiVrpsd)(Vector)?Env\b|.*(MultiVRPSD|VRPSCDB)-v0"
    r"|.*Env\.(VERSION|CALLS)|vrpsd_gym\.files:(read|import)_tables"
)
MOVED = {
    r"vrpsd_baselines\.(?!policies)\w+\.\w+:(?=\w+Policy\b)": "vrpsd_baselines.policies:",
    r"vrpsd_agents\.(ndp|fleet|linear)\.\w+:": "vrpsd_agents.ndp:",
}
NEW_DEFAULTS = {
    "read_instance": {"demand": "None", "rounding": "None", "scenarios": "None"},
    "Instance": {"num_vehicles": "None"},
    "Sheet": {"outlook": repr(Forecast())},
    "FleetAecEnv": {"env_id": "'VRPSCDB-v1'"},
}


def pinned(section):
    return [
        pytest.param(key, value, id=f"{version} {key}")
        for version, sections in sorted(PINNED.items())
        for key, value in sections[section].items()
        if not GONE.match(key)
    ]


def assert_takes_the_same_calls(function, before):
    changed = NEW_DEFAULTS.get(function.__name__, {})
    before = [[name, kind, changed.get(name, default)] for name, kind, default in before]
    required = {name for name, _, default in before if default == "required"}
    now = [  # A required argument may have gained a default.
        [name, kind, "required" if name in required else default]
        for name, kind, default in release.parameters(function)
    ]
    positional = [each for each in before if each[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert [each for each in before if each not in now] == []
    added = [each for each in now if each not in before and not each[1].startswith("VAR")]
    assert [name for name, _, default in added if default == "required"] == []


def test_public_names():
    for name, before in (case.values for case in pinned("names")):
        for old, new in MOVED.items():
            name = re.sub(old, new, name)
        value = pkgutil.resolve_name(name)
        if before is not None:
            assert_takes_the_same_calls(value, before)


@pytest.mark.parametrize(("name", "before"), pinned("policies"))
def test_policies_and_their_options(name, before):
    assert_takes_the_same_calls(policy_class(name), before)


@pytest.mark.parametrize(("name", "before"), pinned("commands"))
def test_commands_and_their_flags(name, before):
    now = release.commands()[name]
    for flag, (spellings, default) in before.items():
        assert set(spellings) <= set(now[flag][0])
        assert default == now[flag][1]


def parts(text):
    pieces = re.split(r"(\d[\d.]*(?:e\+\d+)?)", text)
    return pieces[::2], [np.float32(number) for number in pieces[1::2]]


@pytest.mark.parametrize(("name", "before"), pinned("days"))
def test_seeded_days_and_spaces(name, before):
    env_id, options, days, spaces = before
    np.testing.assert_allclose(release.days(env_id, options), days, rtol=1e-8)
    # Saved models hold the spaces. NumPy's releases print their bounds in different ways.
    assert list(map(parts, release.spaces(env_id, options))) == list(map(parts, spaces))


def test_the_changelog_s_step_gives_the_costs_of_the_fleet_envs_that_are_gone():
    cases = [c for c in PINNED["0.2.0"]["days"].values() if GONE.match(c[0]) and "instance" in c[1]]
    assert cases
    for env_id, options, days, _ in cases:
        fine = {"lateness_rate": 0, "relief_penalty": options["instance"]["shift_limit"]}
        now = release.days(env_id.replace("-v0", "-v1"), {"instance": options["instance"] | fine})
        np.testing.assert_allclose(np.array(now)[:, :2], np.array(days)[:, :2], rtol=1e-8)
