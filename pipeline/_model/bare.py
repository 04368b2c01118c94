"""The same problem without its ancilla photons.

Those photons can always go straight to detectors of their own. So whatever P the bare problem
reaches, the whole problem reaches too.
"""

from dataclasses import replace

import numpy as np

from pipeline._model.problem import Problem


def without_ancilla(problem: Problem) -> Problem | None:
    """Return the bare problem, or None if there is none.

    The ancilla is the occupied inputs whose photons are the same in every term of every row. The
    bare problem lacks those and as many of the last detectors. The problem must be a local one.

    There is no bare problem without an ancilla, if no pattern has the ancilla's counts at its last
    detectors, or if no photon or detector would be left to herald with.
    """
    terms = problem.input_terms
    is_steady = np.ptp(terms, axis=0) == 0
    ancilla_modes = np.flatnonzero(is_steady & (terms[0] > 0)).tolist()
    ancilla = tuple(terms[0, ancilla_modes].tolist())
    kept_detectors = len(problem.herald_modes) - len(ancilla)
    if not ancilla or kept_detectors <= 0 or sum(ancilla) >= problem.herald_photons:
        return None
    patterns = [pattern for pattern in problem.patterns if pattern[kept_detectors:] == ancilla]
    inputs = [mode for mode in range(problem.modes) if mode not in ancilla_modes]
    if not patterns or not terms[:, inputs].any():
        return None

    ancilla_detectors = problem.herald_modes[kept_detectors:]
    outputs = [mode for mode in range(problem.modes) if mode not in ancilla_detectors]
    sources = []
    for source in problem.inputs:
        sources.append(tuple((tuple(state[mode] for mode in inputs), c) for state, c in source))
    return replace(
        problem,
        inputs=tuple(sources),
        patterns=tuple(pattern[:kept_detectors] for pattern in patterns),
        herald_modes=tuple(map(outputs.index, problem.herald_modes[:kept_detectors])),
    )
