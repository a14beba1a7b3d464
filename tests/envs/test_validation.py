"""`validate_day` on doctored logs. It meets the env's own in test_rich_rules.py."""

import json

import gymnasium as gym
import pytest

from strategies import random_day, random_mix
from vrpsd_gym import Event, InputError, Instance, validate_day

INSTANCE = Instance(
    [[0, 0], [3, 0], [0, 4], [0, -1]], [2, {3: 0.5, 5: 0.5}, 1], 4, num_vehicles=2,
    time_windows=[(5, 6), (0, 3), None], service_times=[1, 2, 0], duration_limit=12,
    call_windows=[None, None, (1, 8)], unserved_cost=30,
)  # fmt: skip
LOG = [
    Event(*each)
    for each in [
        (0, "depart", 0, 1, 0),
        (0, "depart", 1, 2, 0),
        (3, "arrive", 0, 1, 0),
        (4, "arrive", 1, 2, 0),
        (4, "demand", 1, 2, 5),
        (4, "serve", 1, 2, 4),
        (5, "demand", 0, 1, 2),
        (5, "serve", 0, 1, 2),
        (6, "depart", 0, 0, 0),
        (6, "depart", 1, 0, 0),
        (7, "call", None, 3, 0),
        (9, "arrive", 0, 0, 0),
        (9, "finish", 0, 0, 0),
        (10, "arrive", 1, 0, 0),
        (10, "finish", 1, 0, 0),
        (10, "demand", None, 3, 1),
    ]
]


def test_a_log_written_by_hand_also_as_json():
    assert validate_day(INSTANCE, LOG) == 9 + 10 + 5 * 1 + 2 * 30
    assert validate_day(INSTANCE, json.loads(json.dumps(LOG))) == 84


@pytest.mark.parametrize(
    ("index", "change", "message"),
    [
        (1, {"node": 1}, "another vehicle has that customer"),
        (1, {"node": 3}, "has not called"),
        (1, {"vehicle": 0}, "still driving"),
        (1, {"vehicle": 2}, r"events\[1\]: vehicle is 2"),
        (1, {"kind": "fly"}, "Unknown kind"),
        (2, {"time": 2.5}, r"events\[2\].*the leg takes 3"),
        (2, {"node": 3}, "not on its way there"),
        (4, {"quantity": 4}, "cannot have a demand of 4"),
        (5, {"quantity": 5}, "the rules give.*quantity=4"),
        (6, {"time": 4}, "the rules give.*time=5"),
        (8, {"time": 5.5}, "busy until 6"),
        (8, {"node": 2}, "after the duration_limit"),
        (8, {"kind": "finish"}, "not at the depot"),
        (9, {"node": 1}, "owed nothing"),
        (9, {"time": 8.5}, "waited too long"),
        (10, {"time": 8.5}, "no such call"),
        (10, {"time": 2}, "earlier than the event before"),
        (12, {"kind": "load", "quantity": 5}, "beyond the vehicle's capacity"),
        (13, {"vehicle": 0}, "has finished"),
        (15, {"quantity": 0}, "cannot have a demand of 0"),
    ],
)
def test_a_doctored_event_is_named(index, change, message):
    with pytest.raises(InputError, match=message):
        validate_day(INSTANCE, [*LOG[:index], LOG[index]._replace(**change), *LOG[index + 1 :]])


def test_a_log_must_be_whole_and_leave_nothing_unless_it_may():
    for index in set(range(len(LOG))) - {10}:  # The call came to nothing.
        with pytest.raises(InputError):
            validate_day(INSTANCE, LOG[:index] + LOG[index + 1 :])
    with pytest.raises(InputError, match="all must be served"):
        validate_day(INSTANCE.without(["duration_limit", "unserved_cost"]), LOG)
    with pytest.raises(InputError, match=r"events\[0\]: this is 3"):
        validate_day(INSTANCE, [3])


def test_no_stop_of_the_env_s_logs_can_be_made_earlier_or_larger():
    checked = 0
    for seed in range(30):
        env = gym.make("RichVRPSD-v0", instance=random_mix(seed)).unwrapped
        random_day(env, seed)
        log = env.events
        for index in (index for index, event in enumerate(log) if event.kind == "serve"):
            time, quantity, checked = log[index].time, log[index].quantity, checked + 1
            for event in (
                log[index]._replace(time=time - 0.01),
                log[index]._replace(quantity=quantity + 1),
            ):
                with pytest.raises(InputError, match=rf"events\[{index}\]"):
                    validate_day(env.instance, [*log[:index], event, *log[index + 1 :]])
    assert checked > 50
