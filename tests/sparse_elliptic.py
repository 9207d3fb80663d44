"""The five-point system as a SciPy matrix, assembled link by link."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def matrix(k, spacing):
    index, total = np.arange(k.size).reshape(k.shape), 0
    for axis, step in enumerate(np.broadcast_to(spacing, 2)):
        first, second = (np.delete(index, end, axis).ravel() for end in (-1, 0))
        a, b, links = k.ravel()[first], k.ravel()[second], np.arange(len(first))
        signs = (np.repeat([1.0, -1.0], len(links)), (np.tile(links, 2), np.concatenate([first, second])))
        difference = sparse.csr_array(signs, shape=(len(links), k.size))
        total += difference.T @ sparse.diags_array(2 * a * b / (a + b) / step**2) @ difference
    inner = index[1:-1, 1:-1].ravel()
    return sparse.csc_array(total[inner][:, inner])


def solve(k, source, spacing):
    inner = source[1:-1, 1:-1]
    return np.pad(spsolve(matrix(k, spacing), inner.ravel()).reshape(inner.shape), 1)
