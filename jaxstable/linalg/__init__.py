"""Linear algebra: factorisations, conjugate gradients and transforms. It knows no statistics."""
