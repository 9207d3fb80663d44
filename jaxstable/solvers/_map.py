"""The maximum a posteriori estimate."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from ..base import _arguments, _compilation
from ..base._callbacks import with_own_errors
from ..base._compilation import jit
from ..base._precision import in_double, needs_double, with_full_products
from ..base._preparation import prepared, replaced
from ..base._sharding import with_automatic_axes
from ..base._warnings import ConvergenceWarning, warn
from ..model._posterior import LogDensity, require_log_prob
from . import _coordinates, _descent, _entries, _progress, _restarts, _stages
from ._minimise import Status
from ._optax import Optimizer, prepared_optimizer, require_optimizer
from ._solve import MAPResult, Search, solve

_MOST_BRIEF_UNKNOWNS, _MOST_HISTORY = 512, 1000
_REMEDIES = {
    Status.OUT_OF_STEPS: "it ran out of steps. Raise max_steps, or go on from .value with start='init'",
    Status.STUCK: "no step along the gradient helps. Check that log_prob is finite and smooth here",
    Status.TOO_COARSE: "the mode is narrower than the floats resolve. Use float64, or a wider prior",
    Status.NOT_FINITE: "log_prob or its gradient is not finite at the start. Check init and the model",
    Status.UNSETTLED: "it ran out of steps. Raise max_steps or tolerance, or let the learning rate decay",
    Status.STALLED: "the optimizer stopped short of a mode. Raise its learning rate, or decay it later",
    Status.DIVERGED: "log_prob is not finite after a step. Lower the learning rate, or set bounds",
    Status.PLATEAU: "unknowns are too small for steps in log x. Raise init, or use coordinates='plain'",
}
_NO_DERIVATIVE = (
    "the derivative of find_map's value is NaN: the Hessian there is not positive definite, or too "
    "ill-conditioned to solve. Lower tolerance, or use a prior that determines every unknown."
)


def _is_brief(posterior: Any, init: Any, *_: Any) -> bool:
    """A hierarchy or a picture may take thousands of steps."""
    is_few = sum(leaf.size for leaf in jax.tree.leaves(init)) <= _MOST_BRIEF_UNKNOWNS
    is_plain = _coordinates.hierarchy_of(posterior) is None
    return is_few and is_plain and _compilation.is_small(lambda: posterior.log_prob(init))


_solve_compiled_once = jit(solve, is_brief=_is_brief)


@with_own_errors
@with_full_products
@with_automatic_axes
def find_map(
    posterior: LogDensity,
    init: Any,
    *,
    bounds: tuple[Any, Any] | None = None,
    start: str = "auto",
    coordinates: str = "auto",
    max_steps: int = 10_000,
    tolerance: float | None = None,
    history: int = 10,
    optimizer: Optimizer | None = None,
    progress: bool = False,
) -> MAPResult:
    r"""Find a maximum a posteriori (MAP) estimate.

    .. math:: \hat u = \arg\max_{\text{lower} \le u \le \text{upper}} \log p(u \mid y)

    The method is L-BFGS, or L-BFGS-B if there are bounds, with jaxopt's directions. A stable prior gives
    the posterior many modes, and the result is a local one. The search runs under `jit` and `vmap`.

    The result's `value` and `log_prob` have derivatives of any order, by the implicit function theorem.
    They can be taken in the bounds and in all that the posterior holds or closes over. Those in `init` are
    zero. They are NaN if the search has not converged. Those of `value` are also NaN if the Hessian cannot
    be inverted.

    Args:
        posterior: A `Posterior`, or any object with a scalar `log_prob(u)`.
        init: The first guess: an array, or a pytree of arrays. The search runs in its dtype. A dict
            may hold a `Parameter`. Under a
            `HierarchicalPrior`, a plain array or bound is that of u.
        bounds: `(lower, upper)`. Each is None, a number, an array or a pytree like `init`. No point outside
            is evaluated. An `init` outside moves to the nearest point inside.
        start: "auto" starts from the total-variation estimate, which leads to far better modes. `init`
            competes with that start. It needs a prior of this package, or one made of `Term` objects.
            "init" goes straight from `init`, as Suuronen et al. do.
        coordinates: "log" steps in the logarithms of the unknowns, which must be positive. "plain" steps in
            the unknowns. "auto" takes the logarithm of an unknown whose bounds are positive and finite, and
            that starts two decades or more above the lower. With `start="auto"`, all but "plain" also
            precondition the steps. The modes are the same in all coordinates.
        max_steps: The limit on the steps of all stages together.
        tolerance: The search has converged when ten steps together raise `log_prob` by less than this for
            each unknown, or when rounding leaves no way up. The default is 1e-13 times the number of
            unknowns, and at most 1e-6.
        history: The number of pairs that L-BFGS remembers.
        optimizer: An optax optimiser, which takes the steps from the start on in place of L-BFGS. Its steps
            are projected onto the bounds. It has converged where a short trial of L-BFGS would gain less
            than `tolerance` allows. If it never does, the most probable point is returned.
        progress: Whether to show a progress bar.

    Returns:
        A `MAPResult`, whose `value` is the estimate.

    Raises:
        ValueError: If `posterior` has no `log_prob`, or `init` is empty, not finite or of a shape that the
            model refuses. If the bounds cross or do not fit `init`. If an option is not one of its choices,
            or is out of range.

    Warns:
        ConvergenceWarning: If the search did not converge, or its derivative is NaN. The message names the
            cause and a remedy. Under `jit` and `vmap` nothing warns.

    Example:
        >>> problem = js.problems.deconvolution_1d()
        >>> posterior = js.Posterior(problem.likelihood, js.DifferencePrior(alpha=1.0, scale=0.01))
        >>> result = js.find_map(posterior, problem.init)
        >>> print(result.converged, f"{problem.error(result.value):.1f}")
        True 0.1
    """
    options = {name: value for name, value in locals().items() if name not in ("posterior", "init")}
    require_log_prob("posterior", posterior)
    _arguments.require_choice("start", start, ("auto", "init"))
    _arguments.require_choice("coordinates", coordinates, _coordinates.CHOICES)
    _arguments.require_count("history", history, most=_MOST_HISTORY)
    if optimizer is not None:
        require_optimizer(optimizer)
    if _arguments.concrete(max_steps) is not None:
        _arguments.require_count("max_steps", max_steps, most=math.inf)
        max_steps = min(max_steps, 2**31 - 1)
    init, options["bounds"] = _entries.unwrapped(init, bounds)
    init, flat_bounds = _coordinates.checked_start(posterior, init, options["bounds"])
    unknowns = sum(leaf.size for leaf in jax.tree.leaves(init))
    _arguments.require_room("history, for these unknowns,", history, unknowns)
    data = getattr(getattr(posterior, "likelihood", None), "data", None)
    if eqx.is_array(data) and needs_double(posterior.log_prob, init, data):
        return in_double(lambda init: find_map(posterior, init, **options), init)
    if coordinates == "log":
        for leaf in jax.tree.leaves(init):
            _arguments.require_positive("with coordinates='log', init", leaf)
    if tolerance is None:
        tolerance = min(1e-13 * unknowns, 1e-6)
    _arguments.require("tolerance", tolerance, lambda t: t >= 0, "at least 0")
    hierarchy, in_units = _coordinates.hierarchy_of(posterior), None
    if _entries.is_flat_dict(posterior, init):
        init = _entries.started(posterior, init, flat_bounds, find_map) if start == "auto" else init
        if optimizer is None and coordinates != "plain":
            posterior = in_units = _entries.InUnits(posterior, _entries.units(posterior, init))
            flat_bounds = jax.tree.map(lambda end: end / in_units.flat(init), flat_bounds)
            init = in_units.scaled(init)
    posterior = prepared(posterior, init)
    optimizer = None if optimizer is None else prepared_optimizer(optimizer, init)
    bar = _progress.new_number() if progress else None
    settings = _descent.Settings(
        jnp.asarray(max_steps, jnp.int32), jnp.asarray(tolerance, float), history, bar, optimizer
    )
    search: Search = _descent.from_init
    if start == "auto" and _stages.can_relax(posterior, init):
        search = _restarts.from_renewed_starts if _restarts.pay(posterior, init) else _stages.from_best_start
    arguments = (init, flat_bounds, settings, search, _coordinates.resolved(coordinates, flat_bounds))
    result, status = _solve_compiled_once(posterior, *arguments)
    if hierarchy is not None:
        result = replaced(result, value=hierarchy.describe(result.value))
    if in_units is not None:
        result = replaced(result, value=in_units.plain(result.value))
    known = _arguments.concrete(status)
    if known is not None and known != Status.CONVERGED:
        if known == Status.NO_DERIVATIVE:
            message = _NO_DERIVATIVE
        else:
            message = f"find_map did not converge in {result.steps} steps: {_REMEDIES[Status(known.item())]}."
        if result.log_prob.dtype.itemsize < 8:
            message += " This ran in float32: float64, by jax_enable_x64, resolves sharper modes."
        warn(message, ConvergenceWarning)
    return result
