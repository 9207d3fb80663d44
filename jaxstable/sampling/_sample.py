"""Sampling a posterior in one call."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._callbacks import with_own_errors
from ..base._precision import with_full_products
from ..base._sharding import with_automatic_axes
from ..base._threads import one_blas_thread
from ..base._warnings import ConvergenceWarning, warn
from ..model._posterior import LogDensity, require_log_prob
from ..solvers import _coordinates, _entries
from ..solvers._map import find_map
from . import _chains, _choice, _devices, _summaries
from ._chains import Chains
from ._inferred import Infer, Inferred
from ._samples import PosteriorSamples

_WARMUP = {"gibbs": 300, "nuts": 1000, "hamiltonian": 20}
_LEAST_DRAWS = 8


def _require_scalar(posterior: LogDensity, init: object) -> None:
    """This also runs the model's own checks of shapes."""
    if shape := jax.eval_shape(lambda u: posterior.log_prob(u), init).shape:
        raise ValueError(f"log_prob must return one number, got shape {shape}")


@with_own_errors
@with_full_products
@with_automatic_axes
def sample_posterior(
    key: Array,
    posterior: LogDensity,
    init: Any,
    *,
    draws: int = 1000,
    chains: int = 4,
    warmup: int | None = None,
    sampler: str = "auto",
    infer: Infer = (),
    bounds: tuple[object, object] | None = None,
    keep_draws: bool = True,
    progress: bool = True,
    devices: Sequence[jax.Device] | None = None,
) -> PosteriorSamples:
    """Draw from a posterior by Markov chain Monte Carlo.

    There are three samplers. Gibbs sampling writes the prior as a scale mixture of Gaussians, and draws the
    variances and the unknown in turn. NUTS is BlackJAX's No-U-Turn sampler. The third is the approximate
    Hamiltonian Monte Carlo behind the error bars of pictures.

    The same key gives the same draws. The call runs under `jit` and `vmap`, where Gibbs needs
    `jax_enable_x64`.

    Args:
        key: A JAX random key, such as `jax.random.key(0)`.
        posterior: A `Posterior`, or any object with a scalar `log_prob(u)`.
        init: An array, or a pytree of arrays, which gives the draws their shape and dtype. The chains start
            apart around it, or for a dict around the start of `find_map`. A dict may hold a `Parameter`.
            Under a `HierarchicalPrior`, a plain array or bound is that of u.
        draws: The number of draws in each chain, after the warm-up. It is at least 8.
        chains: The number of chains.
        warmup: The number of first steps, which tune the sampler and are dropped. The default is 300 for
            Gibbs, 1000 for NUTS and 20 for "hamiltonian".
        sampler: "nuts" takes any differentiable posterior. "gibbs" needs a `GaussianLikelihood` with a
            linear forward model, and no bounds. Its prior is a `DifferencePrior`, a `MaternPrior`, a
            `StablePrior`, a `Term` or a sum of those. "auto" takes Gibbs where it can, and else NUTS.
            "hamiltonian" takes the same priors, any of our likelihoods, and bounds. Give it a mode as `init`:
            its chains start there, and a nonlinear model is linearised there. It has no Metropolis step, and
            clips its draws to the bounds.
        infer: The parameters to sample too, among "alpha", "scale", "length" and "noise_std". Give their
            names, or a dict from names to ranges `(lower, upper)`. `alpha` is uniform on its range, by
            default from 0.3 to 2. The others are uniform in the logarithm. By default they stay within a
            factor of the model's value: 1000 for the scale, 10 for the length and 100 for the noise. A
            prior's parameters need a `MaternPrior`, or a signal's `DifferencePrior`. The noise needs a
            `GaussianLikelihood`.
        bounds: `(lower, upper)`, as in `find_map`. The posterior is cut off there.
        keep_draws: If False, keep only running summaries and 128 draws of each chain (256 of a single one).
            Memory then does not grow with `draws`. Intervals and edges come from those few.
        progress: Whether to show a progress bar, which names the sampler.
        devices: The devices that share the chains equally, such as `jax.devices()`. Every process gets all
            the draws.

    Returns:
        A `PosteriorSamples`, with the draws, their summaries and the convergence diagnostics.

    Raises:
        ValueError: If an option is out of range, `init` or `bounds` does not suit the model, or `log_prob`
            is not a scalar. If the model does not allow `sampler="gibbs"`, or a name in `infer`. If Gibbs
            finds the posterior improper, or is traced without `jax_enable_x64`. If NUTS finds `log_prob`
            not finite at `init`. If `chains` is no multiple of the number of `devices`.

    Warns:
        ConvergenceWarning: If the result's `converged` is false. Under `jit` and `vmap` nothing warns.

    Example:
        Six blurred, noisy readings of a step:

        >>> data = np.array([0.1, -0.1, 0.1, 0.9, 1.1, 0.9])
        >>> likelihood = js.GaussianLikelihood(js.Convolution([0.1, 0.8, 0.1]), data, noise_std=0.1)
        >>> posterior = js.Posterior(likelihood, js.DifferencePrior(alpha=1.0, scale=0.05))
        >>> samples = js.sample_posterior(jax.random.key(0), posterior, data, progress=False)
        >>> print(samples.sampler, samples.converged, samples.draws.shape)
        gibbs True (4, 1000, 6)
        >>> print(f"a step of {samples.mean[3:].mean() - samples.mean[:3].mean():.1f}")
        a step of 1.0
    """
    _arguments.require_key(key)
    require_log_prob("posterior", posterior)
    _arguments.require_count("draws", draws, _LEAST_DRAWS, _chains.MOST_STEPS)
    _arguments.require_count("chains", chains, most=_chains.MOST_CHAINS)
    if warmup is not None:
        _arguments.require_count("warmup", warmup, 0, _chains.MOST_STEPS)
    _arguments.require_choice("sampler", sampler, ("auto", *_WARMUP))
    mesh = _devices.mesh_of(devices, chains)
    init, flat_bounds = _coordinates.checked_start(posterior, *_entries.unwrapped(init, bounds))
    dtype = _arguments.working_dtype(_arguments.float_dtype(*jax.tree.leaves(init)))
    init = jax.tree.map(lambda leaf: leaf.astype(dtype), init)
    kept = _chains.kept_draws(chains, draws, keep_draws), sum(leaf.size for leaf in jax.tree.leaves(init))
    advice = ". With keep_draws=False only summaries are kept" * bool(keep_draws)
    _arguments.require_room("chains and draws, for these unknowns,", chains, *kept, advice=advice)
    _arguments.require_room("chains and draws", chains, draws)
    _require_scalar(posterior, init)
    units = None
    if _entries.is_flat_dict(posterior, init):
        init = _entries.started(posterior, init, flat_bounds, find_map)
        units = _entries.InUnits(posterior, _entries.units(posterior, init)).flat(init)

    def sampled(chosen: _chains.Sampler) -> PosteriorSamples:
        steps = _WARMUP[chosen.name] if warmup is None else int(warmup)
        plan = Chains(int(chains), int(draws), steps, bool(keep_draws), progress, mesh)
        found = _chains.run(chosen, jax.random.split(key, plan.chains), plan, dtype)
        return _summaries.summarised(*found, chosen.name, plan.draws)

    def by_gibbs() -> PosteriorSamples:
        had_double = jax.config.read("jax_enable_x64")
        with jax.enable_x64(True), one_blas_thread():  # its linear algebra needs the digits
            chosen = _choice.gibbs(posterior, init, flat_bounds, Inferred(infer, posterior, init, np.float64))
            if not had_double and _arguments.is_traced((chosen, jax.random.split(key))):
                raise ValueError(
                    "under jit or vmap, Gibbs needs jax_enable_x64. Turn it on, or use sampler='nuts'"
                )
            return sampled(chosen)

    samples: PosteriorSamples | None = None
    with jax.numpy_dtype_promotion("standard"):
        try:
            if sampler == "hamiltonian":
                samples = sampled(_choice.hamiltonian(posterior, init, flat_bounds, infer))
            elif sampler != "nuts":
                samples = by_gibbs()
        except _choice.Unsuitable as lack:
            if sampler != "auto":
                raise ValueError(f"sampler={sampler!r} needs {lack}. Use sampler='nuts'") from None
        if samples is None:
            inferred = Inferred(infer, posterior, init, dtype)
            samples = sampled(_choice.nuts(posterior, init, flat_bounds, inferred, units))
    if _arguments.concrete(samples.converged) is not None and not samples.converged:
        message = f"sample_posterior ({samples.sampler}) did not converge: {_summaries.complaint(samples)}."
        warn(message, ConvergenceWarning)
    return samples
