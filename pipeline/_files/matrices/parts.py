"""Complex numbers that a file holds as separate real and imaginary parts."""

import numpy as np


def complex_from_parts(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Return real + i·imaginary.

    An infinite part gives NaN without a warning, since such a matrix is refused later in one line.
    """
    with np.errstate(invalid="ignore"):
        return real + 1j * imaginary
