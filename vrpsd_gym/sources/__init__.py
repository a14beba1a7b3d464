"""Where an env's instances come from. Each source implements `InstanceSource`."""

from vrpsd_gym.batch.worlds import InstanceSource
from vrpsd_gym.sources.families import Families
from vrpsd_gym.sources.family import CorrelatedFamily, Family, FleetFamily
from vrpsd_gym.sources.function import SeedFunction
from vrpsd_gym.sources.pool import Pool
from vrpsd_gym.sources.rich_family import RichFamily

__all__ = [
    "CorrelatedFamily",
    "Families",
    "Family",
    "FleetFamily",
    "InstanceSource",
    "Pool",
    "RichFamily",
    "SeedFunction",
]
