"""The baseline: isotropic total variation, solved to convergence, with the best weight for a known truth.

As in `deconvolve`, what lies beyond the borders is unknown. It shares no code with the package.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_DATA_PENALTY, _ROUND, _MAX_ROUNDS = 0.3, {1: 1000, 2: 50}, 60
_SETTLED_DB = 0.003  # in a round


def psnr(u: Any, truth: Floats) -> float:
    """For a truth that spans 0 to 1."""
    return float(-10 * np.log10(np.mean((np.asarray(u) - truth) ** 2)))


def _gradient(u: Any) -> Array:
    return jnp.stack([u - jnp.roll(u, 1, axis) for axis in range(u.ndim)])


@jax.jit
def _admm(data: Array, seen: Array, blur: Array, state: Any, weight: float, penalty: float) -> Any:
    """Also how far the split gradient is from the true one, and how far it moved."""
    shape, fft = data.shape, jnp.fft.rfftn
    impulse = jnp.zeros_like(data).at[(0,) * data.ndim].set(1)
    system = _DATA_PENALTY * abs(blur) ** 2 + penalty * sum(
        abs(fft(part)) ** 2 for part in _gradient(impulse)
    )
    inner = jnp.stack([index > 0 for index in jnp.indices(shape)])  # no difference wraps around

    def step(_: int, state: Any) -> Any:
        u, blurred, z, force, excess, _ = state
        wanted = _gradient(u) + force / penalty
        length = jnp.sqrt((jnp.where(inner, wanted, 0) ** 2).sum(axis=0)) + 1e-30
        new_z = jnp.where(inner, wanted * jnp.maximum(1 - weight / penalty / length, 0), wanted)
        fit = (seen * data + _DATA_PENALTY * (blurred + excess)) / (seen + _DATA_PENALTY)
        residuals = jnp.stack([jnp.linalg.norm(_gradient(u) - new_z), jnp.linalg.norm(new_z - z)])
        force, excess = penalty * (wanted - new_z), blurred + excess - fit
        (pull,) = jax.linear_transpose(_gradient, u)(penalty * new_z - force)
        spectrum = (_DATA_PENALTY * blur.conj() * fft(fit - excess) + fft(pull)) / system
        return (
            jnp.fft.irfftn(spectrum, shape),
            jnp.fft.irfftn(blur * spectrum, shape),
            new_z,
            force,
            excess,
            residuals,
        )

    return jax.lax.fori_loop(0, _ROUND[data.ndim], step, state)


@jax.numpy_dtype_promotion("standard")
def best_total_variation(data: Floats, psf: Floats, noise_std: float, truth: Floats) -> Floats:
    dtype = np.float32 if data.ndim > 1 else np.float64
    shape = [scipy.fft.next_fast_len(n + k, real=True) for n, k in zip(data.shape, psf.shape, strict=True)]
    margins = [((full - n) // 2, (full - n + 1) // 2) for full, n in zip(shape, data.shape, strict=True)]
    crop = tuple(slice(before, -after) for before, after in margins)
    spread = np.pad(psf, [(0, full - k) for full, k in zip(shape, psf.shape, strict=True)])
    blur = scipy.fft.rfftn(np.roll(spread, [-(k // 2) for k in psf.shape], range(psf.ndim)).astype(dtype))
    u, seen = np.pad(data, margins, "symmetric").astype(dtype), np.pad(np.ones(data.shape, dtype), margins)
    state = (u, u, _gradient(u), 0 * _gradient(u), 0 * u, np.zeros(2, dtype))
    solutions: dict[float, Floats] = {}

    def quality(octave: float) -> float:
        nonlocal state
        weight = float((5 if data.ndim > 1 else 50) * noise_std**2 * 2**octave)
        penalty, history = 30 * weight, [-np.inf] * 2
        for _ in range(0 if octave in solutions else _MAX_ROUNDS):
            state = _admm(u, seen, blur, state, weight, penalty)
            solutions[octave] = np.asarray(state[0], float)[crop]
            history.append(psnr(solutions[octave], truth))
            if np.ptp(history[-3:]) < _SETTLED_DB:
                break
            gap, moved = state[-1]
            penalty *= 2 if gap > 3 * moved else 0.5 if moved > 10 * gap else 1
        return psnr(solutions[octave], truth)

    best = 0.0
    for step in (1, -1, 0.5, -0.5, 0.25, -0.25):
        while quality(best) < quality(best + step):
            best += step
    return solutions[best]
