"""Plans for known demands with a worst-case guarantee and a lower bound (chapter 4)."""

from vrpsd_baselines.bounded.christofides import christofides_tour
from vrpsd_baselines.bounded.equal_radius import equal_radius_routes
from vrpsd_baselines.bounded.partition import otp, otpd, sweep
from vrpsd_baselines.bounded.result import BoundedPlan, GuaranteeWithdrawnWarning
from vrpsd_baselines.bounded.zero_one import zero_one_routes

__all__ = [
    "BoundedPlan",
    "GuaranteeWithdrawnWarning",
    "christofides_tour",
    "equal_radius_routes",
    "otp",
    "otpd",
    "sweep",
    "zero_one_routes",
]
