"""Tables with a row for each run of a search."""

import numpy as np

Columns = dict[str, np.ndarray]  # equally long arrays, a row for each run; `history` is longer
