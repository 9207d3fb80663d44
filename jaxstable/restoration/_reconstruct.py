"""Any forward model, with nothing to tune."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._code_memory import make_room
from ..base._precision import with_full_products
from ..base._preparation import prepared
from ..base._types import Floats
from ..base._warnings import ModelWarning, warn
from ..linalg._bounds import inside
from ..model import _noise
from ..model._noise import Noise
from ..selection.evidence._noises import is_known
from ..selection.families._named import NAMES, candidates
from ..solvers._driver import Task, predicted
from . import _checks, _diagnosis, _drawing, _forward, _predictive, _uncertainty
from ._result import Outcome, Reconstruction
from .signal import _given, _outcome
from .signal._linear import TooLarge

_WRONG_MODEL = "Check the forward model, or for a nonlinear one try another init"
_TOO_LARGE = (
    "the signal is too long for a prior of components, since each reading sees many nodes. "
    "Give alpha=1 for a prior on differences, and choose its other settings outside jit, vmap and grad"
)


def _limits_of_values(task: Task, bounds: Any) -> tuple[Any, Any]:
    if not task.in_logarithms:
        return (-np.inf, np.inf) if task.bounds is None else jax.device_get(task.bounds)
    # The user's own, which the trip through logarithms would round.
    lower, upper = bounds or (None, None)
    return 0 if lower is None else np.array(lower), np.inf if upper is None else np.array(upper)


@with_full_products
@_noise.with_shared_text
def reconstruct(
    forward: Callable[[Array], Array],
    data: ArrayLike,
    init: ArrayLike,
    *,
    prior: Any = "auto",
    noise: str | Callable[[Array], Array] = "auto",
    noise_std: ArrayLike | None = None,
    gain: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    read_noise: ArrayLike | None = None,
    relative: ArrayLike | None = None,
    correlation: ArrayLike | None = None,
    rounding: ArrayLike | None = None,
    saturation: Any = None,
    outliers: bool | None = None,
    alpha: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    order: int | None = None,
    tv_weight: ArrayLike | None = None,
    components: Mapping[str, ArrayLike] | None = None,
    bounds: tuple[Any, Any] | None = None,
    link: str | None = None,
    uncertainty: bool = False,
    chains: int | None = None,
    devices: Sequence[Device] | None = None,
    key: Array | None = None,
    progress: bool = False,
) -> Reconstruction:
    r"""Solve an inverse problem under a stable prior, with nothing to tune.

    .. math:: \text{data} = \text{forward}(u) + \text{noise}

    The estimate of u is a mode of the posterior. The settings that you give are held fixed. For a signal,
    the prior and the noise are chosen together by their evidence: the probability that they give the data.
    For a picture, a prior of your own, or one with some of its numbers given, the rest is chosen by how well
    the estimate predicts withheld readings.

    With `**result.settings` the call repeats a result without the search. It then runs under `jit` and
    `vmap`, as it does for a signal with nothing given. It has derivatives at those settings, in the data, the
    settings, the bounds and all that `forward` holds or closes over.

    Args:
        forward: The forward model: a JAX function, linear or not, from an array like `init` to one like
            `data`.
        data: The real or complex readings. Those that are NaN or masked are missing.
        init: A signal, picture or volume, which gives the unknown its shape and dtype. A nonlinear model is
            first linearised there.
        prior: "edges" is for flat pieces, and "spikes" for isolated values on zero. "smooth" is for smooth
            scenes with few or no jumps, and "texture" for photographs. "auto" chooses among these four. With
            any of the prior's numbers given, it is "edges". "binary" is "edges" for an object of one
            material: it draws each node to one of its `bounds`. You may also pass a prior of your own.
            `scale` and `weight` then multiply its own, so `scale=1, weight=1` keeps it as it is. A list of
            names and priors, such as `["auto", own]`, chooses among them all.
        noise: "auto" finds out whether the noise grows with the signal, is clipped, or has outliers, and for
            a signal whether it is correlated or rounded. A function from a reading's level to its standard
            deviation, up to a factor, is tried beside those.
            The other choices are "gaussian", "stable" for
            outliers, and "poisson" for counts, whose gain is checked. With `noise_std` and all of the
            prior's settings given, nothing is looked for, but for the outliers beside `components`.
        noise_std: The noise's standard deviation: a number, or one for each reading. It holds at the data's
            mean, and leaves out any outliers. For complex data it is that of each of the two parts.
        {detector}
        alpha: The prior's stability, in [0.1, 2]. A smaller one gives sharper edges.
        scale: The prior's scale, in the units of u, or of log u under `link="log"`.
        weight: A positive number that multiplies the prior's log-density.
        order: For "edges", 1 favours flat pieces and 2 straight ones. It is chosen for signals, and else 1.
            For "smooth" with `alpha=2` it is that of a Gaussian field, from 1 to 3.
        tv_weight: The weight of a total-variation prior that multiplies "edges". It is chosen together with
            `weight`, and only if there are fewer readings than unknowns. 0 leaves it out.
        components: For a signal, the parts of its prior, as a result has them. With them, `alpha`, `scale`
            and `weight` default to 1, and `prior` and `order` have no effect.
        bounds: `(lower, upper)` on u. Each is None, a number or an array, and they may coincide. Without
            them and without a link, `noise="poisson"` implies a lower bound of 0.
        link: "log" puts the prior on log u, for a positive unknown such as a conductivity.
        uncertainty: Whether to draw from a posterior too, whose prior is chosen for that. The result's
            `uncertainty` then has the posterior mean, error bars and the draws.
        chains: The number of chains that make those draws, at least 2. The default is 16 short ones, or for
            most signals 2 longer ones.
        devices: The devices that share the chains equally, such as `jax.devices()`. Without them the cores
            do.
        key: A JAX random key, for the withheld readings and the draws. Without one they are always the
            same.
        progress: Whether to show the progress.

    Returns:
        A `Reconstruction`, with the estimate as its `value` and the settings that were used.

    Raises:
        ValueError: If an argument is out of range, or does not go with another. If `forward(init)` does not
            fit `data`, is not finite, or has a derivative of zero. If settings must be chosen from fewer
            than 10 readings. If readings must be withheld, or the uncertainty drawn, under `jit`, `vmap` or
            `grad`. If the unknown is too large for `uncertainty`.

    Warns:
        ConvergenceWarning: If the solver did not converge, or the chains of the uncertainty did not mix.
        ModelWarning: If the data contradict the model, or are next to pure noise under it. Also if the
            uncertainty is asked for where the data do not reach: in a part of a signal, or between the views
            of an `XRayTransform`.

    Example:
        >>> problem = js.problems.deconvolution_1d()
        >>> forward, data = problem.likelihood.forward, problem.likelihood.data
        >>> result = js.reconstruct(forward, data, problem.init)
        >>> print(result.converged, f"noise {result.noise_std:.2f}", problem.error(result.value) < 0.2)
        True noise 0.02 True
    """
    _arguments.require_choice("link", link, (None, "log"))
    asked = _drawing.request(uncertainty, key, chains, devices, progress)
    init = _checks.start(init, link)
    if asked:
        _uncertainty.require_size(init.shape)
    if isinstance(prior, str):
        _arguments.require_choice("prior", prior, (*NAMES, "binary"))
    given = _checks.settings(alpha, scale, weight, order, tv_weight)
    # No withheld reading shows what the pull of "binary" gains, so it follows the settings for edges.
    is_binary = isinstance(prior, str) and prior == "binary"
    families = candidates("edges" if is_binary else prior, init.shape, init.dtype, given)
    forward, data, noise_std = _forward.on_real_readings(forward, data, noise_std, init, link)
    noise, law = _noise.kind_and_law(noise)
    effects = saturation, outliers, relative, correlation, rounding, law
    stated = _noise.given(noise, Noise(noise_std, gain, offset, read_noise, *effects))
    for_signal = _given.given(prior, given, components, noise, stated, init.ndim)
    _noise.require_unclipped(stated, data)
    limits = _checks.limits(bounds, init, link, counts=noise == "poisson")
    if is_binary:
        _checks.require_two_levels(limits)
    init = inside(init, limits)
    plain = Noise(1.0 if noise_std is None else noise_std)._likelihood(prepared(forward, init), data)
    trial = Task(prepared(plain, init), init, limits, in_logarithms=link == "log")
    is_traced = _checks.is_traced(trial, (prior, given, stated, components))
    wanted = families[0].wanted(given) * (components is None) + ["noise_std"] * (not is_known(stated))
    if is_traced and asked:
        raise ValueError("the uncertainty cannot be traced: under jit, vmap or grad use sample_posterior")
    if not is_traced:
        make_room()
        _checks.require_informative(trial, must_choose=bool(wanted))

    def to_values(u: Floats) -> Floats:
        return (np.exp(u) if link == "log" else u).clip(*_limits_of_values(trial, bounds))

    def by_validation() -> Outcome:
        _given.require_common(stated)
        if is_traced and wanted:
            raise ValueError(
                f"reconstruct cannot choose {', '.join(wanted)} under jit, vmap or grad. Call it once "
                "outside, and pass **result.settings"
            )
        is_open = wanted and isinstance(prior, str) and init.ndim == 1 and noise == "auto" and not law
        own = _outcome.noise_alone(trial, stated) if is_open and not is_known(stated) else stated
        seed = None if key is None or not wanted else int(jax.random.bits(key, dtype=np.uint32))
        job = _predictive.Job(noise, own, families, given, is_binary, seed, _WRONG_MODEL, progress)
        return _predictive.outcome(
            trial, forward, job, asked, to_values, must_choose=bool(wanted), is_traced=is_traced
        )

    try:
        found = for_signal and _outcome.outcome(
            trial, forward, for_signal, asked, to_values, _WRONG_MODEL, is_traced=is_traced, progress=progress
        )
    except TooLarge:
        if is_traced or components is not None:
            raise ValueError(_TOO_LARGE) from None
        found = None
    return _finished(found or by_validation(), trial, forward, bounds)


def _finished(found: Outcome, task: Task, forward: Callable[[Array], Array], bounds: Any) -> Reconstruction:
    complaints = found.complaints + (_diagnosis.blind_spots(forward) if found.drawn else [])
    for complaint in complaints:
        warn(complaint, ModelWarning)
    value = _checks.within(jnp.exp(found.mode), bounds) if task.in_logarithms else found.mode
    spread = found.drawn and _uncertainty.gathered(
        [found.drawn], lambda one: one[0].astype(task.init.dtype), _limits_of_values(task, bounds)
    )
    own = predicted(task.likelihood, found.mode)
    fitted, residuals, set_aside = (
        _forward.as_given(forward, each)
        for each in (own, task.likelihood.data - own.astype(task.init.dtype), found.findings.set_aside)
    )
    name, code = (found.prior, None) if isinstance(found.prior, str | None) else (None, found.prior)
    ends = found.converged, found.steps, tuple(complaints), spread, fitted, residuals
    findings = found.findings._replace(set_aside=set_aside)
    fields: Any = *found.settings, found.noise, *ends, *findings, found.mode
    return Reconstruction(value, found.posterior, name, code, *fields)
