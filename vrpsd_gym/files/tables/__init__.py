"""An instance from a user's own tables: customers, an order history and distances."""

from vrpsd_gym.files.tables.importing import Imported, import_tables, read_tables

__all__ = ["Imported", "import_tables", "read_tables"]
