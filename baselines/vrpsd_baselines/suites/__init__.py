"""Frozen sets of instances and days, with stored reference scores."""

from vrpsd_baselines.suites.catalogue import SUITES, Suite, get_suite
from vrpsd_baselines.suites.ranking import evaluate_suite, reference_results, with_references

__all__ = ["SUITES", "Suite", "evaluate_suite", "get_suite", "reference_results", "with_references"]
