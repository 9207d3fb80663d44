"""The alternating direction method of multipliers (ADMM), for a system that is easy at constant precisions.

Each term's outputs and, with bounds, the unknown itself get a copy. The copies take proximal steps, point
by point, in which a potential counts as the Gaussian that touches it at the last step. A quadratic penalty
holds the unknown to its copies, so that its own step resolves every wavelength at once.
See Boyd, Parikh, Chu, Peleato and Eckstein (2011).
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...model._term import Term
from ...operators._filters import FilterBank
from ...operators._values import Values
from ...spaces._differences import Differences
from ...system._back_ends import systems
from ...system._linearisation import Structure
from ...system._spectral import Fourier
from ...system._system import Pair, Quadratic
from ._problem import LARGE, Problem, Run, Sizes, share_after, sizes

# Each round's penalty, in total variation's weight over the contrast. It starts low, so that edges can move,
# and grows, so that they settle. A signal has longer flat pieces, and so needs more. Its key is the order.
_PICTURE = ((5, 5), (5, 23, 110, 500))
_SIGNAL = {1: ((30, 300, 3000), (300, 1e3, 3e3, 1e4)), 2: ((3e2, 1e4, 3e5), (1e4, 1e5, 1e6, 1e7))}
_FILTERS = ((20,), (50, 150))  # their many outputs make a step costly, and no edge needs to close
_RELAXATION = 1.6
_FILTER_STEPS = 12
_SHARPENING = 2.5  # in a round
# In the noise's precision. With less than the second, outliers swing in and out.
_DATA_PENALTY, _HEAVY_DATA_PENALTY = 0.3, 1.0
_LEAST_PENALTY = 1e-5  # likewise; below it, rounding in single precision grows from step to step
_STALLED, _GROWTH = 0.8, 2.0
# With a contrast of thousands of times the noise, the cosines' misfit at the borders takes more steps.
_SOLVER_STEPS, _STIFF_SOLVER_STEPS, _STIFF = 2, 10, 1e7


class _Copy(NamedTuple):
    value: Any
    multiplier: Any


class _Memory(NamedTuple):
    """The last two have an entry for the prior's side, and one for the data's."""

    outputs: tuple[_Copy, ...]
    inside: _Copy | None
    fit: _Copy | None  # of the prediction, where the back end needs one precision for all readings too
    growth: Array  # of the penalties, beyond the planned rounds
    primal_residual: Array


def _schedule(problem: Problem) -> tuple[tuple[float, ...], ...]:
    if isinstance(operator := problem.operator, FilterBank):
        return _FILTERS
    order = operator.reach if isinstance(operator, Differences) else 0
    return _SIGNAL[order] if problem.ndim == 1 and order in _SIGNAL else _PICTURE


def rounds(problem: Problem) -> tuple[int, int, int]:
    """The convex ones, all the planned ones, and the steps in each."""
    convex, rest = _schedule(problem)
    steps = _FILTER_STEPS if (convex, rest) == _FILTERS else 50 if problem.ndim == 1 else 20
    return len(convex), len(convex) + len(rest), steps


def begin(problem: Problem, u: Array, prediction: Array) -> _Memory:
    def copy(value: Any) -> _Copy:
        return _Copy(value, jax.tree.map(jnp.zeros_like, value))

    return _Memory(
        tuple(copy(term._outputs(u)) for term in problem.terms),
        None if problem.bounds is None else copy(u),
        copy(prediction) if problem.data.structure is Structure.FOURIER else None,
        jnp.ones(2, u.dtype),
        jnp.full(2, jnp.inf, u.dtype),
    )


def _updated(
    copy: _Copy,
    original: Any,
    penalty: Array,
    proximal: Callable[[Any], Any],
    relaxation: float = _RELAXATION,
) -> tuple[_Copy, Any]:
    """The copy after its proximal step, and the slope with which it then draws the original."""

    def relaxed(original: Array, value: Array, multiplier: Array) -> Array:
        return relaxation * original + (1 - relaxation) * value + multiplier * (1 / penalty)

    wanted = jax.tree.map(relaxed, original, *copy)
    value = proximal(wanted)
    new = _Copy(value, jax.tree.map(lambda wanted, value: penalty * (wanted - value), wanted, value))
    return new, jax.tree.map(lambda x, value, multiplier: penalty * (value - x) - multiplier, original, *new)


class _Phase(NamedTuple):
    """How a round changes the prior."""

    is_convex: Array
    share: Array  # of its weight
    smoothing: Array  # over the contrast


def _phase(problem: Problem, number: Array) -> _Phase:
    """While edges can still move, a strong prior wears them away and a narrow one freezes flat parts."""
    convex, planned, _ = rounds(problem)
    done = jnp.maximum(number - convex, 0).astype(problem.share.dtype)
    smoothing = jnp.where(number < planned - 1, problem.smoothing / _SHARPENING**done, 0)
    return _Phase(number < convex, share_after(problem, done, planned - 1 - convex), smoothing)


def _shrinkage(term: Term, size: Sizes, copy: _Copy, penalty: Array, phase: _Phase) -> Any:
    squares, share = term._squares(copy.value), phase.share
    precision = lax.cond(
        phase.is_convex,
        lambda: jnp.minimum(share * size.slope * lax.rsqrt(squares), size.peak),
        lambda: share * term._precision(squares + (phase.smoothing * size.contrast) ** 2),
    )
    precisions = term._by_output(precision, copy.value)
    return lambda wanted: tuple(penalty * x / (penalty + p) for x, p in zip(wanted, precisions, strict=True))


def _residuals(before: _Memory, after: _Memory, penalties: list[Array], size: int) -> Array:
    """Dual and primal, in the log-posterior's units for each node: on the prior's side and the data's."""

    def of_copy(old: _Copy | None, new: _Copy | None, penalty: Array) -> Array:
        if old is None or new is None:
            return jnp.zeros(2, penalty.dtype)
        value, multiplier = jax.tree.map(lambda a, b: ((a - b) ** 2).sum() / size, old, new)
        return jnp.stack([sum(jax.tree.leaves(value)) * penalty, sum(jax.tree.leaves(multiplier)) / penalty])

    copies = ((*each.outputs, each.inside, each.fit) for each in (before, after))
    *of_prior, of_data = map(of_copy, *copies, penalties)
    return jnp.stack([sum(of_prior), of_data], axis=1)


def _every(stride: int, x: Array, ndim: int) -> Array:
    """Along the first of the nodes' axes."""
    return x[(slice(None),) * (x.ndim - ndim) + (slice(None, None, stride),)]


def _solver_steps(problem: Problem, prediction: Array) -> int | Array:
    data = problem.data
    if data.structure is Structure.READINGS:
        return 1
    assert data.spectrum is not None
    precision = data.precision(prediction)
    stiffness = problem.contrast**2 * precision.mean() * data.spectrum.max()
    steps = jnp.where(stiffness > _STIFF, _STIFF_SOLVER_STEPS, _SOLVER_STEPS)
    is_first_order = all(isinstance(t.operator, Differences) and t.operator.reach == 1 for t in problem.terms)
    is_diagonal = data.structure is Structure.EVEN and is_first_order
    return jnp.where(is_diagonal & (jnp.ptp(precision) == 0), 1, steps)


def stepper(problem: Problem, tolerance: Array) -> Callable[[Run, Array], Run]:
    """It takes one round, of so many steps."""
    data, terms, like = problem.data, problem.terms, problem.data.point
    of_terms, is_cyclic = (
        [sizes(t, problem.contrast, like) for t in terms],
        data.structure is Structure.FOURIER,
    )
    planned = rounds(problem)[1]
    schedule = jnp.array(sum(_schedule(problem), ()), like.dtype)
    noise = (
        1 / data.likelihood._typical_variance().astype(like.dtype) if is_cyclic else jnp.zeros((), like.dtype)
    )

    def of_data(priors: list[Quadratic]) -> Array:
        """At most what the others tell of one reading, or a missing one would hardly move."""
        if not (is_cyclic and data.likelihood._is_quadratic()):
            return _HEAVY_DATA_PENALTY * noise
        leverage = Fourier(data.likelihood.forward, like, noise, priors).leverage()
        return noise * jnp.clip(1 - leverage, _LEAST_PENALTY, _DATA_PENALTY)

    def one_round(run: Run, steps: Array) -> Run:
        phase, growth = _phase(problem, run.round), run.memory.growth
        level = schedule[jnp.minimum(run.round, planned - 1)] * phase.share
        penalties = [
            jnp.where(
                term.potential._is_bounded & ~phase.is_convex,
                size.peak,
                jnp.minimum(level * size.slope / size.contrast, size.peak),
            )
            for term, size in zip(terms, of_terms, strict=True)
        ]
        penalties = [growth[0] * jnp.maximum(penalty, _LEAST_PENALTY * noise) for penalty in penalties]
        priors = [Quadratic(term.operator, penalty) for term, penalty in zip(terms, penalties, strict=True)]
        penalties += [
            penalties[0] * (of_terms[0].contrast / problem.contrast) ** 2,
            growth[1] * of_data(priors),
        ]
        priors += [] if problem.bounds is None else [Quadratic(Values(), penalties[-2])]
        system = None if is_cyclic else systems(data, run.prediction)(priors)
        solver_steps = 0 if is_cyclic else _solver_steps(problem, run.prediction)

        def step(run: Run) -> Run:
            (outputs, inside, fit, *rest), copies, slopes = run.memory, [], []
            for term, size, copy, prior in zip(terms, of_terms, outputs, priors, strict=False):
                proximal = _shrinkage(term, size, copy, prior.precisions, phase)
                copy, slope = _updated(copy, term._outputs(run.u), prior.precisions, proximal)
                copies.append(copy)
                slopes.append(prior.adjoint(slope, like))
            if inside is not None:
                inside, slope = _updated(
                    inside, run.u, penalties[-2], lambda x: jnp.clip(x, *problem.bounds), 1
                )
                slopes.append(slope)
            if system is None:
                proximal = functools.partial(data.likelihood._proximal, penalty=penalties[-1], last=fit.value)
                fit, slope = _updated(fit, run.prediction, penalties[-1], proximal)
                back_end = Fourier(data.likelihood.forward, like, penalties[-1], priors)
                move = back_end(Pair(slope, sum(slopes[1:], slopes[0])))
            else:
                right = Pair(data.slope(run.prediction), sum(slopes[1:], slopes[0]))
                now = system._replace(weigh=data.weigher(run.prediction))
                move = now.solve(right, solver_steps).x
            memory = _Memory(tuple(copies), inside, fit, *rest)
            return run._replace(
                u=run.u + move.nodes, prediction=run.prediction + move.readings, memory=memory
            )

        def measured(number: Array, carry: tuple[Run, Array]) -> tuple[Run, Array]:
            before, after = carry[0], step(carry[0])
            # A sample spares a second memory.
            outputs = max(each.size for each in jax.tree.leaves(before.memory))
            rows = 7 if outputs >= LARGE and len(like) >= 128 else 1
            sampled = jax.tree.map(lambda x: _every(rows, x, like.ndim), (before.memory, after.memory))
            residuals = functools.partial(_residuals, sampled[0], sampled[1], penalties, like.size // rows)
            return after, lax.cond(number == steps - 1, residuals, lambda: carry[1])

        run, (dual, primal) = lax.fori_loop(
            jnp.int32(0), steps, measured, (run, jnp.zeros((2, 2), like.dtype))
        )
        is_beyond = run.round >= planned - 1
        swings = primal > jnp.maximum(jnp.maximum(dual, tolerance) / 4, _STALLED * run.memory.primal_residual)
        memory = run.memory._replace(
            growth=jnp.where(is_beyond & swings, _GROWTH * growth, growth), primal_residual=primal
        )
        return run._replace(memory=memory, converged=is_beyond & ~((dual + primal).sum() > tolerance))

    return one_round
