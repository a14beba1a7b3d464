"""An instance from a user's own tables: customers, an order history and distances."""

from vrpsd_gym.files.tables.importing import Imported, import_tables, read_tables
from vrpsd_gym.files.tables.ordering import import_orders

__all__ = ["Imported", "import_orders", "import_tables", "read_tables"]
