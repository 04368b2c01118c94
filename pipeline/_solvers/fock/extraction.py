"""From a Fock-space unitary back to its scattering matrix, if it has one."""

import numpy as np

from pipeline._model.unitaries import nearest_unitary
from pipeline._solvers.fock.space import FockSpace

_LARGE_ENTRY = 0.5  # in units of 1/√N; each row of a unitary has an entry of at least 1/√N


def scattering_of(space: FockSpace, unitary: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the scattering matrix S of U, and the lift error ‖lift(S) − U‖ / √D.

    D is the number of Fock states, and N that of the modes. If linear optics realises U, its
    overlaps obey G′ + I/N = vec(S) vec(S)†. S is right only if the lift error is small.
    """
    _, eigenvectors = np.linalg.eigh(space.overlaps(unitary))
    leading = eigenvectors[:, -1]
    scattering = nearest_unitary(leading.reshape(space.modes, space.modes))

    lifted = space.lift(scattering)
    # An eigenvector has an arbitrary phase, so that of the lift is matched to U.
    phase = np.angle(np.vdot(lifted, unitary))
    lift_error = np.linalg.norm(np.exp(1j * phase) * lifted - unitary) / np.sqrt(space.size)
    return scattering * _global_phase(space, scattering, phase), float(lift_error)


def _global_phase(space: FockSpace, scattering: np.ndarray, lift_phase: float) -> complex:
    """Return a factor for S that multiplies its lift by exp(i·lift_phase).

    With n photons, any nth root of that phase will do. The root that is returned makes S's first
    large entry nearest to positive.
    """
    roots = np.exp(1j * (lift_phase + 2 * np.pi * np.arange(space.photons)) / space.photons)
    is_large = np.abs(scattering) > _LARGE_ENTRY / np.sqrt(space.modes)
    first_large = scattering.flat[np.argmax(is_large)]
    return roots[np.argmax((roots * first_large).real)]
