"""From a Fock-space unitary back to its scattering matrix, if it has one."""

import numpy as np

from pipeline._model.unitaries import nearest_unitary
from pipeline._solvers.fock.space import FockSpace


def scattering_of(space: FockSpace, unitary: np.ndarray) -> tuple[np.ndarray, float]:
    """S from G = S ⊗ S*, and the lift error ‖lift(S) − U‖ / √D.

    For an optical U, G′ + I/N = vec(S) vec(S)†. S is right only if the lift error is small.
    """
    _, vectors = np.linalg.eigh(space.overlaps(unitary))
    scattering = nearest_unitary(vectors[:, -1].reshape(space.modes, space.modes))
    lifted = space.lift(scattering)
    phase = np.angle(np.vdot(lifted, unitary))
    error = np.linalg.norm(np.exp(1j * phase) * lifted - unitary) / np.sqrt(space.size)

    # G leaves S's global phase open. U fixes it up to an nth root of one: take the one that makes
    # S's first large entry nearest to positive.
    roots = np.exp(1j * (phase + 2 * np.pi * np.arange(space.photons)) / space.photons)
    anchor = scattering.flat[np.argmax(np.abs(scattering) > 0.5 / np.sqrt(space.modes))]
    return scattering * roots[np.argmax((roots * anchor).real)], float(error)
