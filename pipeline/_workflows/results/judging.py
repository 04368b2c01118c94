"""From a matrix to a scheme: which of its patterns count, and in which form it is kept."""

import numpy as np

from pipeline._files.specs.spec import lists_patterns
from pipeline._model.header import Header
from pipeline._model.problem import Kind
from pipeline._model.remote import whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._physics.fusion import in_plain_bases, is_type_one
from pipeline._physics.heralding import Heralded, heralded, with_correction_built_in
from pipeline._physics.rounding import explained_infidelity

# The 1 − F of a near pattern. Splitters that are off by 5 % cost less; a failure has 1/4 or more.
_NEAR = 0.1
# On a chip without such a pattern, those within this factor of the least 1 − F are near.
_NEAR_FACTOR = 1.5
_MAX_NEAR = 0.45  # no pattern with a larger 1 − F is near, however bad the chip
_ANY_INFIDELITY = 1.0  # the slack with which every pattern counts


def scheme_with_figures(header: Header, scattering: np.ndarray) -> Scheme:
    """Return the matrix with its figures and its patterns, where there is a spec.

    Where no pattern counts, it gets those that only rounding keeps from it, or else those that a
    laboratory would accept.
    """
    if header.spec is None:
        return Scheme(scattering)
    result = heralded(header.problem, scattering)
    rounding = explained_infidelity(header)
    if not result.passes and rounding:
        result = heralded(header.problem, scattering, rounding)
    if not result.passes:
        result = accepted(header, scattering)
    return Scheme(
        scattering,
        result.probability,
        result.infidelity,
        patterns=tuple(result.patterns),
        tolerance=header.problem.tolerance,
    )


def accepted(header: Header, scattering: np.ndarray) -> Heralded:
    """Return the patterns to act on with an imperfect chip: all listed ones, or else all near."""
    assert header.spec is not None
    if lists_patterns(header.spec):
        return heralded(header.problem, scattering, _ANY_INFIDELITY)
    result = heralded(header.problem, scattering, _NEAR)
    if result.infidelity <= _NEAR:
        return result
    slack = min(_NEAR_FACTOR * result.infidelity, _MAX_NEAR)
    return heralded(header.problem, scattering, slack)


def plainest_scheme(header: Header, matrix: np.ndarray) -> Scheme:
    """Return the scheme of a search's solution, in the plainest of the forms that do the same."""
    problem = header.problem
    scattering = with_correction_built_in(problem, whole_matrix(problem, matrix))
    if problem.kind is Kind.FUSION and not is_type_one(problem):
        scattering = in_plain_bases(problem, scattering, heralded(problem, scattering).patterns)
    return scheme_with_figures(header, scattering)
