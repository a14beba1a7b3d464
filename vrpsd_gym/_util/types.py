"""Type aliases shared by the three packages."""

import os
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Observation: TypeAlias = dict[str, Array]
PathLike: TypeAlias = str | os.PathLike[str]
