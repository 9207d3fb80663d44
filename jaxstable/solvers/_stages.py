"""The search for a good mode: starts from the least-squares system, then the best one to the end.

The weight of the total variation that a start begins with decides how many edges it has. For a signal, or an
operator with no usual weight, weights are tried from weak to strong, while the solution still fits the data,
and the most probable goes on.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base._preparation import replaced
from ..linalg._bounds import inside
from ..linalg._hints import compiling_quickly
from ..model._hierarchical import HierarchicalPrior
from ..model._likelihood import Likelihood
from ..model._posterior import Posterior
from ..model._term import Prior, Rescaled, Sum
from ..operators._values import Values
from ..spaces._differences import Differences
from ._coordinates import Coordinates
from ._descent import Settings, finish
from ._minimise import Minimum
from .start import _find, _start
from .start._problem import USUAL_SLOPE, Problem, Run, sizes

_RUNGS, _RISE = 9, 2.0
_FIRST_SHARE, _LAST_SHARE = 1 / 4, 20.0  # at most, of the prior's own slope at an edge
_SMOOTHING = 0.025
# With the knee this far below the contrast, L-BFGS flattens one node at a time, and the start all at once.
_NARROW, _NARROW_ROUNDS = 1e4, 30
_DEVIATIONS = 3.0  # of the log-likelihood's sampling error, by which a start may fit worse than the first


def can_relax(posterior: Any, init: Any) -> bool:
    """Whether the prior has terms, from which the system is made."""
    if not isinstance(posterior, Posterior) or isinstance(posterior.prior, HierarchicalPrior):
        return isinstance(posterior, Posterior)
    is_array = isinstance(init, Array) and init.ndim > 0
    return (
        is_array and isinstance(posterior.prior, Prior) and bool(posterior.prior._terms(init, reused=False))
    )


class _InLogarithms(eqx.Module):
    """`function` of the field whose coordinates are given."""

    function: Any
    vector: Coordinates

    def __call__(self, field: Array) -> Array:
        return self.function(
            self.vector.plain(_with_field(self.vector.start, field))[-field.size :].reshape(field.shape)
        )

    log_prob = __call__


def _with_field(x: Array, field: Array) -> Array:
    """The field comes last in the vector, after any latents."""
    return field.ravel() if field.size == x.size else x.at[-field.size :].set(field.ravel())


def _as_vector(vector: Coordinates, problem: Problem, run: Run) -> Array:
    return _with_field(vector.start, inside(run.u, problem.bounds))


def _opened(posterior: Any, vector: Coordinates) -> tuple[Any, Problem, Run]:
    """In the optimiser's coordinates. A hierarchy's latents stay at their start."""
    init, likelihood, prior = vector.unknowns(vector.start), posterior.likelihood, posterior.prior
    field = posterior._field(init)
    prior = Sum(prior._terms_given_latents(init)) if isinstance(prior, HierarchicalPrior) else prior
    start, bounds = jax.tree.map(
        lambda x: x[-field.size :].reshape(field.shape), (vector.start, vector.bounds)
    )
    if vector.has_logarithms:  # near the start, differences of logarithms are differences over the level
        level = jnp.exp(jnp.where(start == field, 0, start).mean())
        prior = Rescaled(prior, 1 / level, jnp.ones_like(level))
        if isinstance(likelihood, Likelihood):
            likelihood = replaced(likelihood, forward=_InLogarithms(likelihood.forward, vector))
        else:
            likelihood = _InLogarithms(
                jax.tree_util.Partial(lambda of, u: of.log_prob(u), likelihood), vector
            )
    return likelihood, *_find.opened(likelihood, prior._terms(field), start, bounds)


class _Ladder(NamedTuple):
    best: Array
    log_prob: Array
    least_fit: Array
    rung: Array
    share: Array
    steps: Array


def _best_of_ladder(posterior: Any, vector: Coordinates, problem: Problem, run: Run, steps: Array) -> _Ladder:
    def climb(ladder: _Ladder) -> _Ladder:
        weighted = problem._replace(share=ladder.share)
        found = _start.advance(weighted, run, _start.plan(problem).rounds, max_steps=steps // _RUNGS)
        x = _as_vector(vector, problem, found)
        unknowns = vector.unknowns(x)
        fit = posterior._log_likelihood(unknowns).astype(x.dtype)
        log_prob = fit + posterior.prior.log_prob(unknowns).astype(x.dtype)
        least_fit = jnp.fmax(ladder.least_fit, fit - _DEVIATIONS * (run.prediction.size / 2) ** 0.5)
        is_best = log_prob > ladder.log_prob
        return _Ladder(
            jnp.where(is_best, x, ladder.best),
            jnp.where(is_best, log_prob, ladder.log_prob),
            least_fit,
            jnp.where((fit < least_fit) | (_RISE * ladder.share > _LAST_SHARE), _RUNGS, ladder.rung + 1),
            _RISE * ladder.share,
            ladder.steps + found.steps,
        )

    worst = jnp.asarray(-jnp.inf, run.u.dtype)
    first = _Ladder(vector.start, worst, worst, jnp.int32(0), problem.share, jnp.int32(0))
    return lax.while_loop(lambda ladder: ladder.rung < _RUNGS, climb, first)


def from_best_start(posterior: Any, vector: Coordinates, settings: Settings) -> Minimum:
    (likelihood, problem, run), budget = _opened(posterior, vector), settings.max_steps // 2
    size = sizes(problem.terms[0], problem.contrast, run.u)
    usual = USUAL_SLOPE.get(run.u.ndim, 1) / size.contrast / size.slope
    problem = problem._replace(smoothing=problem.smoothing + _SMOOTHING)  # which only ADMM heeds
    has_usual_weight = isinstance(problem.terms[0].operator, (Differences, Values))
    if problem.data.is_exact and (problem.data.structure.is_direct or not has_usual_weight):
        problem = problem._replace(share=jnp.minimum(usual / _RISE, _FIRST_SHARE))
        x, *_, steps = _best_of_ladder(posterior, vector, problem, run, budget)
    else:
        problem = problem._replace(share=jnp.minimum(2 * usual, 1))
        is_narrow = size.peak * size.contrast > _NARROW * size.slope
        rounds = _start.plan(problem).rounds + jnp.where(is_narrow, _NARROW_ROUNDS, 0).astype(jnp.int32)
        problem, run = _find.solved(
            likelihood, problem, run, rounds, budget, in_logarithms=vector.has_logarithms
        )
        x, steps = _as_vector(vector, problem, run), run.steps
    by = problem if vector.is_free and (run.u.size == x.size or not vector.has_logarithms) else None

    def attempt(state: tuple[Minimum, Array]) -> tuple[Minimum, Array]:
        start = jnp.where(state[1] == 0, x, vector.start)
        return finish(posterior, vector, settings, start, state[0].steps, by), state[1] + 1

    def is_behind(state: tuple[Minimum, Array]) -> Array:
        """`init` competes: if the mode is less probable than it, the search goes on from there."""
        return (state[1] == 0) | (state[1] == 1) & ~(state[0].value <= at_init)

    with compiling_quickly():
        at_init = -posterior.log_prob(vector.unknowns(vector.start)).astype(x.dtype)
    return lax.while_loop(is_behind, attempt, (Minimum(x, at_init, steps, jnp.int32(0)), jnp.int32(0)))[0]
