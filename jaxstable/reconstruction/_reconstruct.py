"""Any forward model, with nothing to tune."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from .._code_memory import make_room
from .._preparation import prepared
from .._types import Floats
from .._warnings import ConvergenceWarning, ModelWarning
from ..linalg._bounds import inside
from ..model import _noise
from ..model._noise import Noise
from ..model._posterior import Posterior, require_log_prob
from ..optimise._minimise import Status
from . import _checks, _choice, _detection, _diagnosis, _drawing, _forward, _uncertainty
from ._estimate import Task, estimate, predicted
from ._family import Family, Multiples, Settings
from ._named import NAMES, binary, candidates
from ._uncertainty import Uncertainty

_WRONG_MODEL = "Check the forward model, or for a nonlinear one try another init"


class Reconstruction(eqx.Module):
    """The result of `reconstruct`, which has an example.

    Each of the prior's settings is None if the prior lacks it.

    Attributes:
        value: The estimate, in the shape of `init`.
        posterior: The `Posterior` of which the estimate is a mode. Under `link="log"` its unknown is
            `log(value)`.
        prior: The prior's name: "edges", "spikes", "smooth", "texture" or "binary". None for one of your
            own.
        alpha: The prior's stability.
        scale: The prior's scale. For one of your own, the factor on its scale.
        weight: The factor on the prior's log-density.
        order: The order of the prior's differences.
        tv_weight: The weight of total variation.
        noise: The `Noise` that was found or given.
        noise_std: Short for `noise.std`.
        settings: A dict of the prior's and the noise's settings. Pass `**result.settings` to `reconstruct`,
            with the same other arguments, to repeat it without a search.
        converged: Whether the solver came to rest at the mode.
        steps: The number of steps in the last solve.
        warnings: The message of each `ModelWarning`.
        uncertainty: An `Uncertainty` if it was asked for, and else None.
    """

    value: Array
    posterior: Posterior
    prior: str | None = eqx.field(static=True)
    alpha: Any
    scale: Any
    weight: Any
    order: int | None = eqx.field(static=True)
    tv_weight: Any
    noise: Noise
    converged: Array
    steps: Array
    warnings: tuple[str, ...] = eqx.field(static=True)
    uncertainty: Uncertainty | None = None

    @property
    def noise_std(self) -> Any:
        return self.noise.std

    @property
    def settings(self) -> dict[str, Any]:
        named = {name: getattr(self, name) for name in ("prior", *Settings._fields)}
        return {name: value for name, value in named.items() if value is not None} | self.noise._settings()


def _spread(
    task: Task, family: Family, settings: Settings, asked: _drawing.Request, bounds: Any
) -> Uncertainty:
    """`task.init` is the mode, and `bounds` are the user's."""
    limits: Any = [-np.inf, np.inf] if task.bounds is None else jax.device_get(task.bounds)
    if task.in_logarithms:  # the user's own, which the trip through logarithms would round
        given = bounds or (None, None)
        limits = [own if end is None else np.array(end) for own, end in zip((0, np.inf), given, strict=True)]

    def to_values(u: Floats) -> Floats:
        return (np.exp(u) if task.in_logarithms else u).clip(*limits)

    drawn = _drawing.drawn(task, family, settings, asked, to_values)
    return _uncertainty.gathered([drawn], lambda one: one[0].astype(task.init.dtype), tuple(limits))


@_noise.with_shared_text
def reconstruct(
    forward: Callable[[Array], Array],
    data: ArrayLike,
    init: ArrayLike,
    *,
    prior: Any = "auto",
    noise: str = "auto",
    noise_std: ArrayLike | None = None,
    gain: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    read_noise: ArrayLike | None = None,
    saturation: Any = None,
    outliers: bool | None = None,
    alpha: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    order: int | None = None,
    tv_weight: ArrayLike | None = None,
    bounds: tuple[Any, Any] | None = None,
    link: str | None = None,
    uncertainty: bool = False,
    chains: int | None = None,
    devices: Sequence[Any] | None = None,
    key: Array | None = None,
    progress: bool = False,
) -> Reconstruction:
    r"""Solve an inverse problem under a stable prior, with nothing to tune.

    .. math:: \text{data} = \text{forward}(u) + \text{noise}

    The estimate of u is a mode of the posterior. Each setting left at None is chosen by cross-validation:
    by how well the estimate predicts withheld readings. The settings that you give are held fixed.

    With `**result.settings` the call repeats a result without the search. It then runs under `jit` and
    `vmap`, and has the derivatives of `find_map`. Those can be taken in the data, the settings, the bounds
    and all that `forward` holds or closes over.

    Args:
        forward: The forward model: a JAX function, linear or not, from an array like `init` to one like
            `data`.
        data: The real or complex readings. Those that are NaN or masked are missing.
        init: A signal, picture or volume, which gives the unknown its shape and dtype. A nonlinear model is
            first linearised there.
        prior: "edges" is for flat pieces, and "spikes" for isolated values on zero. "smooth" is for smooth
            pieces with a few jumps, and "texture" for photographs. "auto" chooses among these four. With
            any of the prior's settings given, it is "edges". "binary" is "edges" for an object of one
            material: it draws each node to one of its `bounds`. You may also pass a prior of your own.
            `scale` and `weight` then multiply its own, so `scale=1, weight=1` keeps it as it is.
        noise: "auto" finds out whether the noise grows with the signal, is clipped, or has outliers. The
            other choices are "gaussian", "stable" for outliers, and "poisson" for counts, whose gain is
            checked. With `noise_std` and all of the prior's settings given, nothing is looked for.
        noise_std: The noise's standard deviation: a number, or one for each reading. It holds at the data's
            mean, and leaves out any outliers. For complex data it is that of each of the two parts.
        {detector}
        alpha: The prior's stability, in [0.1, 2]. A smaller one gives sharper edges.
        scale: The prior's scale, in the units of u, or of log u under `link="log"`.
        weight: A positive number that multiplies the prior's log-density.
        order: For "edges", 1 favours flat pieces and 2 straight ones. It is chosen for signals, and else 1.
        tv_weight: The weight of a total-variation prior that multiplies "edges". It is chosen together with
            `weight`, and only if there are fewer readings than unknowns. 0 leaves it out.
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
            than 10 readings. If settings must be chosen, or the uncertainty drawn, under `jit`, `vmap` or
            `grad`. If the unknown is too large for `uncertainty`.

    Warns:
        ConvergenceWarning: If the solver did not converge, or the chains of the uncertainty did not mix.
        ModelWarning: If the data contradict the model, or are next to pure noise under it. Also if the
            uncertainty is asked of an `XRayTransform` whose views leave a wide gap.

    Example:
        >>> problem = js.problems.deconvolution_1d()
        >>> forward, data = problem.likelihood.forward, problem.likelihood.data
        >>> result = js.reconstruct(forward, data, problem.init)
        >>> print(result.converged, f"noise {result.noise_std:.2f}", problem.error(result.value) < 0.25)
        True noise 0.02 True
    """
    _arguments.require_choice("link", link, (None, "log"))
    asked = _drawing.request(uncertainty, key, chains, devices, progress)
    init = _checks.start(init, link)
    if asked:
        _uncertainty.require_size(init.shape)
    if is_named := isinstance(prior, str):
        _arguments.require_choice("prior", prior, (*NAMES, "binary"))
    else:
        require_log_prob("prior", prior)
    if is_binary := is_named and prior == "binary":
        prior = "edges"  # no withheld reading shows what the pull gains, so it follows the other settings
    given = _checks.settings(alpha, scale, weight, order, tv_weight, has_shape=is_named)
    families: list[Family] = candidates(prior, init.ndim, given) if is_named else [Multiples(prior, init)]
    family = families[0]
    forward, data, noise_std = _forward.on_real_readings(forward, data, noise_std, init, link)
    stated = _noise.given(noise, Noise(noise_std, gain, offset, read_noise, saturation, outliers))
    _noise.require_unclipped(stated, data)
    limits = _checks.limits(bounds, init, link, counts=noise == "poisson")
    levels = _checks.require_two_levels(limits) if is_binary else None
    init = inside(init, limits)
    ready = prepared(forward, init)

    def task_with(noise: Noise) -> Task:
        return Task(prepared(noise._likelihood(ready, data), init), init, limits, in_logarithms=link == "log")

    trial = task_with(Noise(1.0 if noise_std is None else noise_std))
    is_traced = _checks.is_traced(trial, (prior, given, stated))
    wanted = family.wanted(given) + ["noise_std"] * (noise_std is None and _noise.closed(stated).gain is None)
    if is_traced and wanted:
        raise ValueError(
            f"reconstruct cannot choose {', '.join(wanted)} under jit, vmap or grad. Call it once outside, "
            "and pass **result.settings"
        )
    if is_traced and asked:
        raise ValueError("the uncertainty cannot be traced: under jit, vmap or grad use sample_posterior")
    if not is_traced:
        make_room()
        _checks.require_informative(trial, must_choose=bool(wanted))
    complaints: list[str] = []
    if wanted:
        seed = 0 if key is None else int(jax.random.bits(key, dtype=np.uint32))
        used, (family, given), complaints = _choice.choose(
            task_with, noise, stated, families, given, seed, progress
        )
    else:
        used, given = _detection.of_kind(noise, stated, stated, data), family.filled(given)
    used, chosen = used._at(data), family.prior(given)
    chosen = chosen if levels is None else binary(chosen, levels, init)
    found, status = estimate(task := task_with(used), family, chosen, progress=progress, is_traced=is_traced)
    if (known := _arguments.concrete(status)) is not None and known != Status.CONVERGED:
        warnings.warn(_checks.complaint(Status(known.item()), init.dtype), ConvergenceWarning, stacklevel=2)
    if wanted and not complaints:
        seen = jax.device_get((data, predicted(task.likelihood, found.value), used, found.value, limits))
        signs = _diagnosis.signs(*seen, is_noise=_diagnosis.is_rough(seen[3]))
        complaints = _diagnosis.complaints([signs], stated, _WRONG_MODEL, has_bounds=limits is not None)
        if not complaints and _diagnosis.is_blank(*seen[:2]):
            complaints = [f"under this model the data are next to pure noise. {_WRONG_MODEL}"]
    complaints += _diagnosis.blind_spots(forward) if asked else []
    for complaint in complaints:
        warnings.warn(complaint, ModelWarning, stacklevel=2)
    value = found.value if link is None else _checks.within(jnp.exp(found.value), bounds)
    posterior = Posterior(used._likelihood(forward, data), chosen)
    asked = asked and asked._replace(is_noise_known=noise_std is not None or used.gain is not None)
    spread = asked and _spread(task._replace(init=found.value), family, given, asked, bounds)
    outcome = found.converged, found.steps, tuple(complaints), spread
    return Reconstruction(value, posterior, "binary" if is_binary else family.name, *given, used, *outcome)
