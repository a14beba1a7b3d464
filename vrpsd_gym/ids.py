"""The envs' ids, and their two spellings: "VRPSD-v0" and "vrpsd_gym/VRPSD-v0"."""

SINGLE_ID, CORRELATED_ID = SINGLE_IDS = ("VRPSD-v0", "CorrelatedVRPSD-v0")
MULTI_ID, CALLS_ID = FLEET_IDS = ("MultiVRPSD-v1", "VRPSCDB-v1")
RICH_ID = "RichVRPSD-v0"
ALL_FLEET_IDS = (*FLEET_IDS, RICH_ID)
_NAMESPACE = "vrpsd_gym/"


def plain(env_id: str) -> str:
    """Also without Gymnasium's prefix for importing the package."""
    return env_id.removeprefix("vrpsd_gym:").removeprefix(_NAMESPACE)


def namespaced(env_id: str) -> str:
    """The id that no other package can take over."""
    return _NAMESPACE + plain(env_id)
