"""Stochastic vehicle routing as Gymnasium environments. Importing this package registers them."""

import gymnasium

from vrpsd_gym.demand import Demand
from vrpsd_gym.errors import IgnoredConstraintWarning, InputError, TooLargeError
from vrpsd_gym.files import read_instance, read_tables, write_instance
from vrpsd_gym.fleet.generator import generate_fleet
from vrpsd_gym.instance import Instance
from vrpsd_gym.single.generator import generate

__version__ = "0.1.0"
__all__ = [
    "Demand",
    "IgnoredConstraintWarning",
    "InputError",
    "Instance",
    "TooLargeError",
    "generate",
    "generate_fleet",
    "read_instance",
    "read_tables",
    "write_instance",
]

for _id, _module, _name in [
    ("VRPSD-v0", "single", "Vrpsd"),
    ("MultiVRPSD-v0", "fleet", "MultiVrpsd"),
    ("VRPSCDB-v0", "fleet", "Vrpscdb"),
]:
    gymnasium.register(
        _id,
        entry_point=f"vrpsd_gym.{_module}.env:{_name}Env",
        vector_entry_point=f"vrpsd_gym.{_module}.env:{_name}VectorEnv",
    )
