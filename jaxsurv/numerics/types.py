"""Array aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# A JAX array, a tracer, a NumPy array or a number: whatever `jax.numpy` takes.
Array: TypeAlias = Any
Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]
