"""Array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Nodes = NDArray[np.int16]
Words = NDArray[np.uint32]
"""As a uniform, the word w stands for (w + ½) / 2³²."""
Singles = NDArray[np.float32]
