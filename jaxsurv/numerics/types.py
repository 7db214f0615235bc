"""Array aliases. What a user passes is `numpy.typing.ArrayLike`, and is converted once."""

from typing import Any, TypeAlias, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

# On the host.
Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]

# On the host, on a device or traced: for code that runs on any of them.
Array: TypeAlias = jax.Array | NDArray[Any]
# An array, or a plain number, which has arithmetic but no shape or index.
Numeric: TypeAlias = Array | np.floating | float
# For a function that returns the kind of array that it is given, as one that takes `xp` does.
SameArray = TypeVar("SameArray", bound=Numeric)
