"""Matrices and linear operators as forward models, against NumPy's dense products."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.experimental.sparse import BCOO, BCSR
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import jaxstable as js

RNG = np.random.default_rng(0)
MATRIX = RNG.normal(size=(6, 8)) * (RNG.uniform(size=(6, 8)) < 0.5)
U, DATA = RNG.normal(size=(2, 4)), RNG.normal(size=(3, 2))


class Foreign:
    """Like an operator of PyLops, which is callable and no subclass of SciPy's."""

    def __init__(self, matrix):
        self.shape, self.dtype = matrix.shape, matrix.dtype
        self.matvec, self.rmatvec = matrix.dot, matrix.conj().T.dot

    def __call__(self, x):
        raise AssertionError


FORMS = {
    "numpy": np.asarray,
    "jax": jnp.asarray,
    "csr": sparse.csr_array,
    "coo": sparse.coo_matrix,
    "bcoo": lambda matrix: BCOO.fromdense(jnp.asarray(matrix), nse=matrix.size),
    "bcsr": lambda matrix: BCSR.fromdense(jnp.asarray(matrix)),
    "operator": aslinearoperator,
    "foreign": Foreign,
}


def model(matrix, data=DATA):
    return js.GaussianLikelihood(matrix, data, 1.0)


@pytest.mark.parametrize("form", FORMS)
def test_the_density_its_gradient_and_its_hessian(form):
    likelihood, errors = model(FORMS[form](MATRIX)), DATA.ravel() - MATRIX @ U.ravel()
    value, slope = jax.jit(jax.value_and_grad(likelihood.log_prob))(U)
    np.testing.assert_allclose(value, -errors @ errors / 2 - 3 * np.log(2 * np.pi))
    np.testing.assert_allclose(slope.ravel(), errors @ MATRIX, atol=1e-12)
    hessian = jax.jit(jax.hessian(likelihood.log_prob))(U)
    np.testing.assert_allclose(hessian.reshape(8, 8), -MATRIX.T @ MATRIX, atol=1e-12)


@pytest.mark.parametrize("form", ["numpy", "csr", "operator"])
@pytest.mark.parametrize(("of_matrix", "of_u"), [(1j, 0), (0, 1j), (1j, 1j)])
def test_complex_products_and_their_gradients(form, of_matrix, of_u):
    matrix, u = MATRIX + of_matrix * MATRIX[::-1], U + of_u * U[::-1]
    forward = model(FORMS[form](matrix)).forward
    np.testing.assert_allclose(forward(u).ravel(), matrix @ u.ravel())
    slope = jax.grad(lambda u: (jnp.abs(forward(u)) ** 2).sum() / 2)(jnp.asarray(u))
    expected = matrix.conj().T @ matrix @ u.ravel()
    np.testing.assert_allclose(slope.conj().ravel(), expected if of_u else expected.real)


@settings(max_examples=6)
@given(st.integers(0, 10**6).map(np.random.default_rng))
def test_rows_of_any_lengths(rng):
    matrix = rng.normal(size=(9, 150)) * (rng.uniform(size=(9, 150)) < rng.choice([0, 0.02, 0.5, 1], (9, 1)))
    u, v = rng.normal(size=150), rng.normal(size=9)
    found, adjoint = jax.vjp(model(sparse.csr_array(matrix), v).forward, u)
    np.testing.assert_allclose(found, matrix @ u, atol=1e-12)
    np.testing.assert_allclose(adjoint(v)[0], v @ matrix, atol=1e-12)


def test_a_sparse_matrix_stays_sparse_and_is_copied():
    matrix = sparse.vstack([sparse.eye_array(200_000), np.ones((1, 200_000))], "csr")
    forward = model(matrix, np.zeros(200_001)).forward
    assert sum(leaf.size for leaf in jax.tree.leaves(forward)) < 10 * matrix.nnz
    matrix.data[:] = 7
    assert forward(np.ones(200_000))[-1] == 200_000


def test_the_entries_of_a_traced_sparse_matrix_have_derivatives():
    def log_prob(factor):
        return model(factor * BCOO.fromdense(jnp.asarray(MATRIX), nse=48)).log_prob(U)

    seen = MATRIX @ U.ravel()
    np.testing.assert_allclose(jax.grad(log_prob)(1.0), (DATA.ravel() - seen) @ seen)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (MATRIX.T, r"a row for each of the 6 readings, got the shape \(8, 6\). Transpose it"),
        (MATRIX[:, 0], "must be a matrix"),
        (MATRIX[:, :5], "5 columns, but the unknown has 8 values"),
        (np.nan * MATRIX, "forward must be finite"),
        (sparse.csr_array(np.inf + MATRIX), "forward must be finite"),
        (LinearOperator((6, 8), MATRIX.dot, dtype=float), "without rmatvec"),
        ({"one": MATRIX}, "data must be a dict with the same keys"),
    ],
)
def test_a_bad_matrix_is_named(matrix, message):
    with pytest.raises(ValueError, match=message):
        js.reconstruct(matrix, DATA, U)
