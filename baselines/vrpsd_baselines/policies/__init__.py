"""Everything that acts, by kind. The class of each named policy can be imported from here."""

from typing import Any

from vrpsd_baselines.policies.registry import BUILT_IN, policy_class


def __getattr__(name: str) -> Any:
    """A policy's module is loaded on first use."""
    for policy, target in BUILT_IN.items():
        if target.endswith(f":{name}"):
            return policy_class(policy)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
