"""The sizes beyond which input is refused before any memory is taken for it."""

MAX_FILE_BYTES = 2**30  # an instance file, or a workbook once unpacked
MAX_TABLE_BYTES = 2**27  # a CSV file or a workbook
MAX_XML_ELEMENTS = 3_000_000
MAX_CUSTOMERS = 5_000
MAX_VEHICLES = 1_000
MAX_DAY_TYPES = 1_000
MAX_QUANTITY = 1_000_000  # a capacity, or one demand
MAX_SUPPORT = 100_000  # different values of one customer's demand
MAX_TOTAL_SUPPORT = 10_000_000  # the same, summed over the customers
MAX_LENGTH = 1e12  # a coordinate, a distance or a time
MAX_ACTIONS = 10_000_000
MAX_BATCH_CELLS = 200_000_000  # envs × (nodes + actions) in one vector env
