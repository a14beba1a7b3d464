"""Exact solutions, baseline policies and evaluation for the vrpsd-gym environments."""

from vrpsd_baselines.evaluation.dataset import write_dataset
from vrpsd_baselines.evaluation.results import Results, read_results
from vrpsd_baselines.evaluation.runner import evaluate
from vrpsd_baselines.exact.solution import ExactSolution
from vrpsd_baselines.exact.solving import exact_memory, solve_exact
from vrpsd_baselines.lower_bounds.certified import CertifiedBound, certified_bound, lower_bound
from vrpsd_baselines.policies.base import Policy
from vrpsd_baselines.policies.registry import make_policy, policy_names
from vrpsd_baselines.routes.plans import Plan, expected_cost
from vrpsd_baselines.search.planning import plan_routes

__all__ = [
    "CertifiedBound",
    "ExactSolution",
    "Plan",
    "Policy",
    "Results",
    "certified_bound",
    "evaluate",
    "exact_memory",
    "expected_cost",
    "lower_bound",
    "make_policy",
    "plan_routes",
    "policy_names",
    "read_results",
    "solve_exact",
    "write_dataset",
]
