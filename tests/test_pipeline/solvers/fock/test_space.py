"""The paper's identities, against dense γ matrices built from their definition."""

import numpy as np
import pytest
from reference import fock_states, haar, hopping, lift
from scipy.linalg import expm

from pipeline._model.states import list_states
from pipeline._solvers.fock.extraction import scattering_of
from pipeline._solvers.fock.space import FockSpace
from pipeline._solvers.fock.tables import ladder

pytestmark = pytest.mark.parametrize(("modes", "photons"), [(2, 4), (3, 2), (3, 3), (4, 2)])


def gammas(space):
    trace = np.multiply.outer(np.eye(space.modes), np.eye(space.size)) * space.photons / space.modes
    return (hopping(space.modes, space.photons) - trace) / np.sqrt(space.two_k)


def hermitian(size, seed):
    return haar(size, seed) + haar(size, seed).conj().T


def test_basis_order_and_ladder(modes, photons):
    assert list(map(tuple, list_states(modes, photons))) == fock_states(modes, photons)
    index, weight = ladder(modes, photons)
    lowering = np.eye(index.max() + 1)[index] * weight[..., None]
    products = np.einsum("irs,jrt->ijst", lowering, lowering)
    np.testing.assert_allclose(products, hopping(modes, photons), atol=1e-14)


def test_trace_and_commutator(modes, photons):
    space = FockSpace(modes, photons)
    g, one = gammas(space), np.eye(modes)
    traces = np.einsum("im,jn->ijnm", one, one) - np.einsum("ij,nm->ijnm", one, one) / modes
    np.testing.assert_allclose(np.einsum("ijab,nmba->ijnm", g, g), traces, atol=1e-13)
    products = np.einsum("ijab,nmbc->ijnmac", g, g)
    commutators = np.sqrt(space.two_k) * (products - products.transpose(2, 3, 0, 1, 4, 5))
    expected = np.einsum("jn,imac->ijnmac", one, g) - np.einsum("im,njac->ijnmac", one, g)
    np.testing.assert_allclose(commutators, expected, atol=1e-13)


def test_an_optical_unitary_has_no_residual_and_gives_back_s(modes, photons):
    space, s = FockSpace(modes, photons), haar(modes)
    unitary = lift(s, photons)
    np.testing.assert_allclose(space.lift(s), unitary, atol=1e-13)
    overlaps = space.overlaps(unitary)
    assert abs(space.residual(overlaps)) < 1e-14
    trace = np.eye(modes**2) / modes
    np.testing.assert_allclose(overlaps + trace, np.outer(s, s.conj()), atol=1e-13)  # G = S ⊗ S*
    extracted, error = scattering_of(space, unitary)
    assert error < 1e-13
    np.testing.assert_allclose(lift(extracted, photons), unitary, atol=1e-12)


def test_any_other_unitary_has_the_papers_residual(modes, photons):
    space = FockSpace(modes, photons)
    g, unitary = gammas(space), haar(space.size)
    traces = np.einsum("ijab,nmba->ijnm", g, unitary.conj().T @ g @ unitary)
    expected = 1 - np.sum(np.abs(traces) ** 2) / (modes**2 - 1)
    assert space.residual(space.overlaps(unitary)) == pytest.approx(expected, abs=1e-13)
    assert expected > 0.1
    assert scattering_of(space, unitary)[1] > 0.1


def test_gradient_against_finite_differences(modes, photons):
    space = FockSpace(modes, photons)
    unitary, x = haar(space.size), hermitian(space.size, 1)
    ends = [space.residual(space.overlaps(unitary @ expm(1j * h * x))) for h in (1e-5, -1e-5)]
    gradient = space.gradient(unitary, space.overlaps(unitary))
    assert np.vdot(gradient, x).real == pytest.approx((ends[0] - ends[1]) / 2e-5, abs=1e-8)


def test_gauss_newton_hessian_against_finite_differences(modes, photons):
    space = FockSpace(modes, photons)
    g, unitary = gammas(space).reshape(modes**2, space.size, space.size), haar(space.size)

    def residuals(u):  # (1 − Γ) U γ U†
        rotated = (u @ g @ u.conj().T).reshape(len(g), -1)
        return rotated - rotated @ g.reshape(len(g), -1).T @ g.reshape(len(g), -1)

    def derivative(x):
        return (residuals(unitary @ expm(1e-5j * x)) - residuals(unitary @ expm(-1e-5j * x))) / 2e-5

    x, y = hermitian(space.size, 1), hermitian(space.size, 2)
    expected = 2 * np.vdot(derivative(y), derivative(x)).real / (modes**2 - 1)
    space.overlaps(unitary)
    assert np.vdot(y, space.hessian_product(unitary, x)).real == pytest.approx(expected, abs=1e-7)


def test_casimir_and_its_pseudo_inverse(modes, photons):
    space, e = FockSpace(modes, photons), hopping(modes, photons)
    x = hermitian(space.size, 3)
    inner = e.swapaxes(0, 1) @ x - x @ e.swapaxes(0, 1)
    np.testing.assert_allclose(space.casimir(x), (e @ inner - inner @ e).sum((0, 1)), atol=1e-11)
    span = np.linalg.qr(e.reshape(modes**2, -1).T)[0]
    non_optical = x - (span @ span.T @ x.ravel()).reshape(x.shape)
    np.testing.assert_allclose(space.casimir(space.inverse_casimir(x)), non_optical, atol=1e-12)


@pytest.mark.parametrize("distance", [1e-2, 1e-4])
def test_the_cheaper_gradient_is_off_by_a_share_of_the_order_of_r(modes, photons, distance):
    space = FockSpace(modes, photons)
    unitary = space.lift(haar(modes)) @ expm(1j * distance * hermitian(space.size, 1))
    overlaps = space.overlaps(unitary)
    exact = space.gradient(unitary, overlaps)
    error = np.linalg.norm(space.gradient_near_optics(unitary, overlaps) - exact)
    assert error < 10 * space.residual(overlaps) * np.linalg.norm(exact)
