"""The demand that policies serve by a duration limit, on the first 75 customers of R101."""

import textwrap

import numpy as np

from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines._util.served import CUSTOMERS, SETTINGS, Setting
from vrpsd_baselines.evaluation.runner import evaluate
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, Row, excess, level
from vrpsd_baselines.reproduce.data import DataFolder
from vrpsd_baselines.reproduce.journal import Journal
from vrpsd_gym import InputError, Instance, read_instance
from vrpsd_gym._util.types import Observation
from vrpsd_gym.fleet.rules import FINISH

REPOSITORY = "moda707/vrpvcsd_of"
_TITLE, _DAYS = "served: demand served by a duration limit", 20
_POLICIES = ("fleet-apriori", "dispatch")
_ABOUT = (
    "The setting of Goodson, Thomas and Ohlmann (2016): 11 vehicles, which may restock and split a "
    "demand, and the first 75 customers of R101 with unrounded distances and no windows. A demand "
    "is 0, 0.5, 1, 1.5 or 2 times the file's, and the mean total is 1,079. The greedy rule drives "
    "to the customer with the most that it expects to serve for the distance. The other columns "
    "are how much more each policy serves on the same days. Intervals are over those days. The "
    "paper's values are not shown."
)


class _Greedy:
    def reset(self, instance: Instance) -> None:
        self._instance = instance

    def act(self, obs: Observation) -> int:
        me, delta, instance = obs["vehicle"].item(), obs["delta"], self._instance
        here, goods = obs["position"][me], obs["deliverable"][me]
        wanted = np.minimum(np.where(delta < 0, instance.demand_mean, delta), goods)
        worth = wanted * obs["action_mask"][: len(delta)] / instance.distances[here].clip(1e-9)
        return int(worth.argmax()) if worth.any() or here else len(delta) + FINISH


def _row(file: Instance, setting: Setting, names: list[str], effort: Effort) -> Row:
    demands = [setting.demand(round(each.mean)) for each in file.demands[:CUSTOMERS]]
    instance = Instance(
        file.layout[: CUSTOMERS + 1], demands, 2 * setting.capacity, **setting.fields()
    )
    policies = {"greedy": _Greedy()} | {name: name for name in names}
    results = evaluate(
        policies,
        instance,
        effort.episodes or _DAYS,
        effort.seed,
        regret=False,
        bounds=False,
        jobs=effort.jobs,
        progress=False,
    )
    if results.failures:
        raise InputError("{policy}: {error}".format(**results.failures[0]))
    served = {run["policy"]: np.array(run["columns"]["served"]) / 2 for run in results.runs}
    return {
        "setting": setting.setting,
        **{name: level(each) for name, each in served.items()},
        **{f"{name} %": excess(served[name], served["greedy"]) for name in names},
    }


def demand_served(effort: Effort) -> Comparison:
    folder, names = DataFolder(effort.data), [*(effort.policies or _POLICIES)]
    path = folder.path("cvrplib/R101.txt", REPOSITORY)
    file = read_instance(path, demand="deterministic", ignore=["time_windows", "service_times"])
    if file.num_customers < CUSTOMERS:
        raise InputError(
            f"{path} has {file.num_customers} customers; give Solomon's R101 with 100."
        )
    run = {"episodes": effort.episodes or _DAYS, "seed": effort.seed}
    journal = Journal(effort.journal, _TITLE, run | {"policies": names})
    settings = effort.chosen(SETTINGS)[: effort.instances]
    with Progress("served", len(settings)) as bar:
        for each in settings:
            if each.setting not in journal.rows:
                journal.add(_row(file, each, names, effort))
            bar.advance()
    rows = [journal.rows[each.setting] for each in settings]
    return Comparison.of(_TITLE, [textwrap.fill(_ABOUT, 100)], run | effort.selection, rows)
