"""Reweighted least squares with one preconditioned step for each reweighting, where no solve is cheap.

Each step minimises over the plane of the preconditioned gradient and the last step, which speeds it up as
conjugate gradients are (see Chouzenoux and Pesquet 2016). The bounds pull only on the nodes that are
beyond them, by the method of multipliers. So what the data leave open, as a narrow arc of X-rays does, is
filled in several times sooner than by ADMM, whose penalties hold back every node. ADMM is better at closing
edges, and so keeps the other forward models. Under a Gaussian prior this is conjugate gradients.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...base._preparation import replaced
from ...linalg._conjugate_gradients import dot
from ...model._term import Outputs
from ...operators._values import Values
from ...system._back_ends import systems
from ...system._system import Pair, Quadratic
from ._problem import Problem, Run, share_after, sizes

_CONVEX_ROUNDS, _ROUND_STEPS = 4, 30
# In each round, over the contrast. It rounds total variation's corner, and then the prior's peak.
_SMOOTHING = (0.03, 0.015, 0.007, 0.004, 0.015, 0.006, 0.002, 0.0)
_BOUND_PRECISION = 4.0  # over that of a node in a flat part


class _Memory(NamedTuple):
    move: Array
    multiplier: Array | None  # of the bounds


class _Seen(NamedTuple):
    """A point or a step, as each part of the posterior sees it. It is linear in `nodes`."""

    nodes: Array
    readings: Array
    outputs: tuple[Outputs, ...]


def rounds(problem: Problem) -> tuple[int, int, int]:
    """The convex ones, all the planned ones, and the steps in each."""
    return (
        (1, 3, _ROUND_STEPS // 2) if problem.is_gaussian else (_CONVEX_ROUNDS, len(_SMOOTHING), _ROUND_STEPS)
    )


def begin(problem: Problem, u: Array, prediction: Array) -> _Memory:
    return _Memory(jnp.zeros_like(u), None if problem.bounds is None else jnp.zeros_like(u))


def _plus(first: _Seen, second: _Seen) -> _Seen:
    return jax.tree.map(jnp.add, first, second)


def _in_plane(new: _Seen, old: _Seen, slope: _Seen, weigh: Callable[[_Seen], _Seen]) -> tuple[Array, Array]:
    """The multiples of the two steps that minimise the quadratic, and what that gains."""
    weighed = weigh(new)
    own, shared, other = dot(weighed, new), dot(weighed, old), dot(weigh(old), old)
    along_new, along_old = dot(slope, new), dot(slope, old)
    ratio = jnp.where(own > 0, shared / own, 0)
    left = other - ratio * shared  # of the old step, apart from the new
    second = jnp.where(left > 1e-4 * jnp.abs(other), (along_old - ratio * along_new) / left, 0)
    first = jnp.where(own > 0, along_new / own, 0) - ratio * second
    return jnp.stack([first, second]), (first * along_new + second * along_old) / 2


def _outward(problem: Problem, u: Array) -> Array | float:
    """The slope of a binary prior's parabola. Its tangent touches it from below, and has no precision."""
    if problem.pull is None:
        return 0.0
    lower, upper = problem.bounds
    return (
        problem.pull * (2 * u.clip(lower, upper) - lower - upper) / jnp.where(upper > lower, upper - lower, 1)
    )


def stepper(problem: Problem, tolerance: Array) -> Callable[[Run, Array], Run]:
    """It takes one round, of so many steps."""
    terms, like = problem.terms, problem.data.point
    of_terms, apply = [sizes(term, problem.contrast, like) for term in terms], problem.data.products()[0]
    convex, planned, _ = rounds(problem)
    corners = [jnp.minimum(size.slope / (_SMOOTHING[0] * size.contrast), size.peak) for size in of_terms]
    flat = sum(
        each * (size.contrast / problem.contrast) ** 2 for each, size in zip(corners, of_terms, strict=True)
    )

    def seen(nodes: Array, readings: Array) -> _Seen:
        return _Seen(nodes, readings, tuple(term._outputs(nodes) for term in terms))

    def one_round(run: Run, steps: Array) -> Run:
        smoothing = jnp.array(_SMOOTHING, like.dtype)[jnp.minimum(run.round, len(_SMOOTHING) - 1)]
        share = share_after(problem, run.round - convex, planned - 1 - convex)
        data, multiplier = problem.data.discounted(run.prediction), run.memory.multiplier
        if data.discount is not None:
            data = replaced(data, discount=jnp.where(run.round < convex, data.discount, 0))
        firmness = _BOUND_PRECISION * (data.curvature(run.prediction) + 2 * share * flat)

        def inward(u: Array) -> Array:
            if multiplier is None:
                return jnp.zeros_like(u)
            return jnp.clip(shifted := u - multiplier / firmness, *problem.bounds) - shifted

        def quadratic(at: _Seen) -> tuple[_Seen, Callable[[_Seen], _Seen], list[Quadratic]]:
            """That which touches the posterior: its slope, its product, and the priors' mean precisions."""
            precisions, means = [], []
            for term, size, outputs in zip(terms, of_terms, at.outputs, strict=True):
                squares = term._squares(outputs) + (smoothing * size.contrast) ** 2
                each = share * lax.cond(
                    run.round < convex,
                    lambda squares, size=size: jnp.minimum(size.slope * lax.rsqrt(squares), size.peak),
                    term._precision,
                    squares,
                )
                precisions.append(term._by_output(each, outputs))
                means.append(Quadratic(term.operator, each.mean()))
            held, weigh = jnp.where(inward(at.nodes) != 0, firmness, 0), data.weigher(at.readings)

            def product(v: _Seen) -> _Seen:
                outputs = jax.tree.map(jnp.multiply, tuple(precisions), v.outputs)
                return _Seen(held * v.nodes, weigh(v.readings), outputs)

            outputs = jax.tree.map(jnp.negative, product(at).outputs)
            slope = _Seen(
                firmness * inward(at.nodes) + _outward(problem, at.nodes), data.slope(at.readings), outputs
            )
            return slope, product, [*means, Quadratic(Values(), held.mean())]

        def step(number: Array, state: tuple[_Seen, _Seen, Array]) -> tuple[_Seen, _Seen, Array]:
            at, old, gained = state
            slope, product, means = quadratic(at)
            parts = (prior.adjoint(each, like) for prior, each in zip(means, slope.outputs, strict=False))
            found = systems(data, at.readings)(means).back_end(Pair(slope.readings, sum(parts, slope.nodes)))
            new = seen(found.nodes, found.readings)

            def move(multiples: Array) -> _Seen:
                return jax.tree.map(lambda a, b: multiples[0] * a + multiples[1] * b, new, old)

            multiples, gain = _in_plane(new, old, slope, product)
            # Reweighting once more within the plane costs no product with J.
            multiples += _in_plane(new, old, *quadratic(_plus(at, move(multiples)))[:2])[0]
            return _plus(at, move(multiples)), move(multiples), gained + gain

        first = seen(run.u, run.prediction), seen(run.memory.move, apply(run.memory.move)), 0 * tolerance
        at, old, gained = lax.fori_loop(jnp.int32(0), steps, step, first)
        memory = _Memory(old.nodes, None if multiplier is None else firmness * inward(at.nodes))
        is_settled = ~(gained > tolerance * like.size * steps.astype(like.dtype))
        converged = (run.round >= planned - 1) & is_settled
        return Run(at.nodes, at.readings, memory, run.round, run.steps, converged)

    return one_round
