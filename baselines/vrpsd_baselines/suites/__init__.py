"""Frozen sets of instances and realisations, with stored reference scores."""

from vrpsd_baselines.suites.catalogue import SUITES, get_suite
from vrpsd_baselines.suites.ranking import evaluate_suite, reference_results, with_references
from vrpsd_baselines.suites.suite import Suite

__all__ = ["SUITES", "Suite", "evaluate_suite", "get_suite", "reference_results", "with_references"]
