"""A plan as a dispatcher would hand it to drivers: as text, as files, and on a map."""

from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_baselines.sheets.printing import DriverSheets

__all__ = ["DriverSheets", "Sheet"]
