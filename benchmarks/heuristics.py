"""The heuristics' time, against the thesis's, and the time and memory of planning."""

from functools import partial

from timing import Report, seconds, seconds_and_gigabytes, sorting_milliseconds
from vrpsd_baselines import evaluate, make_policy
from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines.search.deterministic import solve_cvrp
from vrpsd_baselines.search.fleet.tabutwin import tabutwin_plan
from vrpsd_gym import Instance, generate, generate_fleet

_PYVRP_ITERATIONS = 5000


def _plan(instance: Instance) -> None:
    make_policy("apriori").reset(instance)


def _plan_for_means(instance: Instance) -> None:
    """The deterministic problem, as a measure of the machine's speed at such work."""
    loads, budget = instance.demand_mean[1:].round(), Budget(_PYVRP_ITERATIONS)
    solve_cvrp(instance.distances, loads, instance.capacity, budget, seed=0)


def main() -> None:
    report, hundred = Report(), generate(100, capacity=457)
    frame = evaluate(["dr", "rr", "lookahead"], hundred, 4, progress=False, bounds=False).to_frame()
    later = frame[frame["episode"] > 0].groupby("policy")[["seconds", "decisions"]].mean()
    for name, thesis in {"dr": 34.5, "rr": 59.0}.items():
        what = f"{name}, an episode at n=100 Q=457"
        report.add(what, later.loc[name, "seconds"], "s", "thesis", thesis, "<= 0.01")
    each = 1000 * later.loc["lookahead", "seconds"] / later.loc["lookahead", "decisions"]
    what = "lookahead, a decision at n=100 Q=457"
    report.add(what, each, "ms", "sorting", sorting_milliseconds(), "<= 0.5")
    frame = evaluate(
        ["apex"], generate(60, capacity=274), 2, progress=False, bounds=False
    ).to_frame()
    halt = frame["seconds"].iloc[-1] / (60 - 15)  # as the thesis counts: the halts that solve
    report.add("apex, a halt at n=60 Q=274", halt, "s", "thesis", 94.9, "<= 0.01")

    for size, target in [(100, "<= 5"), (1000, "<= 8")]:
        time, memory = seconds_and_gigabytes(partial(_plan, generate(size)))
        rival, _ = seconds_and_gigabytes(partial(_plan_for_means, generate(size)))
        report.add(f"apriori plans n={size}, in {memory:.2f} GB", time, "s", "PyVRP", rival, target)
    fleet = generate_fleet(0, num_vehicles=8)
    time = seconds(partial(tabutwin_plan, fleet), 1)
    report.add("tabutwin plans n=112 m=8", time, "s", target="<= 60")
    report.finish()


if __name__ == "__main__":
    main()
