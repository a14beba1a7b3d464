"""Policies that decide as they drive, on the days that jMSA's logs record for Novoa's instances."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np

from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines.evaluation.episodes import make_env, policy_seed
from vrpsd_baselines.policies.base import reset_policy
from vrpsd_baselines.policies.registry import make_policy
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, Row, excess, gain
from vrpsd_baselines.reproduce.data import DataFolder, read_rows
from vrpsd_baselines.reproduce.journal import Journal
from vrpsd_gym import InputError, Instance, read_instance
from vrpsd_gym._util.checks import real_number
from vrpsd_gym.ids import SINGLE_ID

_TITLE, _JMSA = "novoa: dynamic policies against jMSA", "jMSA above hindsight %"
_REPOSITORY = "vpillac/vroom"
_COLUMNS = ("file", "capacity", "jmsa_cost", "hindsight_cost", "demands")
_POLICIES = ("lookahead", "apriori", "rr", "ndp")
_ABOUT = (
    "One vehicle on the instances of Novoa and Storer (2009). Each policy drives the days in the "
    "logs of Pillac, Guéret and Medaglia's jMSA, and its column is how far it is below jMSA on the "
    "same days. Intervals are over those days. Hindsight is the logs' best unsplit routes for the "
    "day's demands, which is no bound. The published means above it are 13.6% for Secomandi, 4.8% "
    "for Novoa and Storer, and 3.3% for jMSA."
)


class _LoggedDay(NamedTuple):
    file: str
    capacity: int
    jmsa: float
    hindsight: float
    demands: list[int]


@dataclass
class _Log:
    setting: str
    instance: Instance
    days: list[_LoggedDay] = field(repr=False)


def _logged_day(file: str, capacity: str, jmsa: str, hindsight: str, demands: str) -> _LoggedDay:
    costs = (real_number(float(cost), "a cost", 1e-12) for cost in (jmsa, hindsight))
    return _LoggedDay(file, int(capacity), next(costs), next(costs), [*map(int, demands.split())])


def _logs(effort: Effort) -> list[_Log]:
    folder, by_instance = DataFolder(effort.data), defaultdict(list)
    table = folder.path("novoa-days.csv", f"{_REPOSITORY}, whose logs docs/literature.md explains")
    for day in read_rows(table, _COLUMNS, _logged_day):
        by_instance[day.file, day.capacity].append(day)
    logs = []
    for (file, capacity), days in by_instance.items():
        instance = read_instance(folder.path(f"novoa/{file}", _REPOSITORY), capacity=capacity)
        if any(len(day.demands) != instance.num_customers for day in days):
            raise InputError(f"{table}: each day of {file} needs {instance.num_customers} demands.")
        logs.append(_Log(f"{Path(file).stem}, Q={capacity}", instance, days[: effort.episodes]))
    return effort.chosen(logs)[: effort.instances]


def _costs(name: str, log: _Log, seed: int) -> list[float]:
    """The policy is given the instance and the observations, and never the day."""
    policy, env, costs = make_policy(name), make_env(SINGLE_ID, log.instance, "snp"), []
    for index, day in enumerate(log.days):
        reset_policy(policy, log.instance, "snp", policy_seed(seed + index))
        obs, cost, is_over = env.reset(options={"demands": day.demands})[0], 0.0, False
        while not is_over:
            obs, reward, is_over, _, _ = env.step(policy.act(obs))
            cost -= reward
        costs.append(cost)
    return costs


def _row(log: _Log, costs: dict[str, list[float]]) -> Row:
    jmsa, hindsight = np.array([(day.jmsa, day.hindsight) for day in log.days]).T
    return {
        "setting": log.setting,
        _JMSA: excess(jmsa, hindsight),
        **{f"{name} %": gain(each, jmsa) for name, each in costs.items()},
    }


def _above_hindsight(rows: list[Row], names: Sequence[str]) -> str:
    jmsa = np.array([100 + row[_JMSA]["ours"] for row in rows])
    means = {
        name: np.mean(jmsa * [1 - row[f"{name} %"]["ours"] / 100 for row in rows]) - 100
        for name in names
    }
    listed = ", ".join(f"{name} {mean:z.2f}%" for name, mean in means.items())
    return f"Here the means are: {listed}, jMSA {jmsa.mean() - 100:.2f}%."


def against_jmsa(effort: Effort) -> Comparison:
    for name in effort.policies:
        make_policy(name)  # A wrong name is refused before any day is played.
    names = [*effort.policies] or [name for name in _POLICIES if _is_installed(name)]
    run = {"policies": names, "episodes": effort.episodes, "seed": effort.seed}
    logs, journal = _logs(effort), Journal(effort.journal, _TITLE, run)
    missing = [log for log in logs if log.setting not in journal.rows]
    played = joblib.Parallel(effort.jobs, return_as="generator")(
        joblib.delayed(_costs)(name, log, effort.seed) for log in missing for name in names
    )
    with Progress("novoa", len(missing)) as bar:
        for log in missing:
            journal.add(_row(log, {name: next(played) for name in names}))
            bar.advance()
    rows = [journal.rows[log.setting] for log in logs]
    notes = [textwrap.fill(each, 100) for each in (_ABOUT, _above_hindsight(rows, names))]
    settings = {"days": sum(len(log.days) for log in logs), "seed": effort.seed}
    return Comparison.of(_TITLE, notes, settings | effort.selection, rows)


def _is_installed(name: str) -> bool:
    """The agents need an extra."""
    try:
        make_policy(name)
    except InputError:
        return False
    return True
