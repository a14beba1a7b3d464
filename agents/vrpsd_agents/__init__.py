"""Learned policies and their training. The modules that need torch import it themselves."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vrpsd_agents.tensors.env import TorchEnv

__all__ = ["TorchEnv"]


def __getattr__(name: str) -> Any:
    if name == "TorchEnv":
        return importlib.import_module("vrpsd_agents.tensors.env").TorchEnv
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
