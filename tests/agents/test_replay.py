from collections import defaultdict

import numpy as np
import pytest

from vrpsd_agents.ndp.learning.fitting import Example
from vrpsd_agents.ndp.learning.replay import SPACING, ReplayBuffer
from vrpsd_agents.networks.views import View
from vrpsd_gym import InputError


def example(name):
    """One of its own size and content, whose unit is its name."""
    rng, size = np.random.default_rng(name), 2 + name % 7
    view = View(
        rng.random((size, 5), np.float32),
        rng.random((size, size, 3)).astype(np.float16),
        rng.integers(-1, 9, (size, 2)),
        rng.integers(-1, size, size + 3),
        float(name),
    )
    labels = rng.choice([0.5, np.nan, np.inf], (size, 2))
    return Example(view, labels, rng.integers(size, size=(size, 3)))


@pytest.mark.parametrize("count", [0, 3, 12])
def test_each_example_returns_whole_as_often_as_asked_and_rounds_apart(count, tmp_path):
    replay, returns = ReplayBuffer(tmp_path, times=2), defaultdict(list)
    for index in range(4 * SPACING):
        replay.keep(index, [example(100 * index + each) for each in range(count)])
        own, earlier = replay.due(index)
        assert sorted(each.view.unit for each in own) == [100 * index + k for k in range(count)]
        for found in earlier:
            kept = example(name := int(found.view.unit))
            np.testing.assert_equal(found, kept)
            assert found.view.pairs.dtype == np.float16
            returns[name].append(index)
    for name in (100 * index + each for index in range(SPACING) for each in range(count)):
        first, second = returns[name]
        assert name // 100 < first == second - SPACING
    assert len(list(tmp_path.iterdir())) == (2 * SPACING + 1) * SPACING


def test_no_example_outlasts_a_restart(tmp_path):
    replay = ReplayBuffer(tmp_path, times=2, restart=3)
    for index in range(6):
        replay.keep(index, [example(100 * index + each) for each in range(SPACING)])
        rounds = sorted(int(each.view.unit) // 100 for each in replay.due(index)[1])
        assert rounds == [*range(3 * (index >= 3), index)]


def test_a_round_that_is_run_again_meets_the_same_examples(tmp_path):
    replay = ReplayBuffer(tmp_path, times=1)
    for index in range(2 * SPACING):
        replay.keep(index, [example(100 * index + each) for each in range(SPACING)])
        due = replay.due(index)
        np.testing.assert_equal(ReplayBuffer(tmp_path, times=1).due(index), due)
    assert [len(each) for each in due] == [SPACING, SPACING]


def test_a_damaged_part_is_named_and_its_round_is_then_missing(tmp_path):
    replay = ReplayBuffer(tmp_path, times=1)
    replay.keep(0, [example(each) for each in range(SPACING)])
    (part,) = tmp_path.glob("*part-1.*")
    part.write_bytes(part.read_bytes()[:-9])
    with pytest.raises(InputError, match=f"{part.name} is damaged; delete it"):
        replay.due(1)
    assert replay.has(0)
    part.unlink()
    assert not replay.has(0)


def test_clearing_leaves_what_is_not_its_own(tmp_path):
    for name in ("alone", "shared"):
        replay = ReplayBuffer(tmp_path / name, times=1)
        replay.keep(0, [example(1)])
        if name == "shared":
            (tmp_path / name / "notes.txt").write_text("mine")
        replay.clear(rounds=1)
    assert [path.name for path in tmp_path.rglob("*")] == ["shared", "notes.txt"]
