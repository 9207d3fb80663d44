"""SuperLU's factors of sparse positive definite matrices."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu


def factorised(matrix: sparse.sparray, *, is_ordered: bool = False) -> SuperLU:
    """Without pivoting, and by minimum degree unless the matrix `is_ordered` so already."""
    order, options = "NATURAL" if is_ordered else "MMD_AT_PLUS_A", {"SymmetricMode": True}
    try:
        return splu(sparse.csc_array(matrix), order, diag_pivot_thresh=0, options=options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError("the system is singular within rounding") from error


def log_determinant(factors: SuperLU) -> float:
    return float(np.log(np.abs(factors.U.diagonal())).sum())
