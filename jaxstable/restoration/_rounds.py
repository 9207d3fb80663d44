"""`reconstruct` for a dict of unknowns or of data sets: rounds until they settle, and then the result."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..base import _arguments, _warnings
from ..base._preparation import replaced
from ..base._warnings import ConvergenceWarning, ModelWarning, warn
from . import _drawing, _joint, _parameters, _result, _settling, _uncertainty
from ._options import Options
from ._parameters import Marginal
from ._result import Reconstruction
from ._round import ONLY, Problem, State, key_of, weights_of
from ._settling import Last

_TRACED_ROUNDS = 8


def _traced_start(problem: Problem, state: State) -> State:
    if len(problem.fields) > 1:
        raise ValueError("reconstruct cannot take several fields under jit, vmap or grad. Use find_map there")
    if problem.options.uncertainty:
        raise ValueError("the uncertainty cannot be traced: under jit, vmap or grad use sample_posterior")

    def one_round(carry: State, _: None) -> tuple[State, None]:
        return problem.renewed(carry, problem.solved(carry))[0], None

    moved = (
        jax.lax.scan(one_round, state._replace(noises=None), length=_TRACED_ROUNDS)[0]
        if problem.limits
        else state
    )
    return moved._replace(noises=state.noises)


def _last_round(problem: Problem) -> Last:
    state, used = problem.first(), jax.make_jaxpr(lambda: problem.forward(problem.init))().consts
    if not (_arguments.is_staging() or _arguments.is_traced((state, problem.data, problem.options, used))):
        return _settling.settled(problem, state)
    state = _traced_start(problem, state)
    found = problem.solved(state)
    return Last(state, found, *problem.renewed(state, found))


def _spread(problem: Problem, state: State, marginal: Marginal | None) -> tuple[Any, _warnings.Held]:
    """A parameter that a bound holds is set free, so that its draws can leave it."""
    found = problem.solved(state._replace(is_held=jnp.zeros_like(state.is_held)), with_draws=True)
    spreads: dict[str, Any] = {name: part.uncertainty for name, part in found.parts.items()}
    last, key = found.parts[problem.fields[-1]], key_of(problem.options)
    noise, rng = last.noise, np.random.default_rng([1, *np.asarray(jax.random.key_data(key))])
    if len(spreads) > 1:
        draws = _joint.coupled_draws(found.model, found.values, found.parts, weights_of(last), key)
        spreads = {name: _uncertainty.with_draws(each, draws[name]) for name, each in spreads.items()}
    if marginal:
        spreads = _parameters.with_held(spreads, marginal, found.values, problem.held, noise, rng)
    if problem.additive:
        spreads = _parameters.with_additive(spreads, found.model, found.values, problem.additive, noise, rng)
    if problem.is_bare:
        return spreads[ONLY], found.warnings
    return _uncertainty.by_name({name: spreads[name] for name in problem.names}), found.warnings


def _is_on_zero(part: Reconstruction) -> bool:
    return part.prior == "spikes" if part.set_aside is None else "zero" in (part.components or ())


def solved(forward: Any, data: Any, init: Any, options: Options) -> Reconstruction:
    _drawing.request(options.uncertainty, options.key, options.chains, options.devices, options.progress)
    problem = Problem(forward, data, init, options)
    before, found, after, marginal = _last_round(problem)
    values = {name: (after if name in problem.additive else found).values[name] for name in problem.names}
    spread, warnings = None, found.warnings
    if options.uncertainty:
        weights = weights_of(found.parts[problem.fields[-1]])
        spread, warnings = _spread(problem, before._replace(values=values, weights=weights), marginal)
    if _arguments.concrete(after.is_settled) is not None and not after.is_settled:
        remedy = "The data may not tell the unknowns apart: give bounds, or an init nearer the answer"
        warnings.append(
            (f"reconstruct did not settle in {_settling.ROUNDS} rounds. {remedy}", ConvergenceWarning)
        )
    for profile, limits in (
        (found.model.profile, problem.additive),
        (marginal and marginal.profile, problem.held),
    ):
        if profile is not None and not _arguments.is_traced(profile):
            warnings += [(each, ModelWarning) for each in _parameters.complaints(profile, values, limits)]
    # Spikes stand on zero, which fixes their level.
    floating = [name for name, part in found.parts.items() if len(found.parts) > 1 and not _is_on_zero(part)]
    if len(floating) > 1 and (tied := problem.tied(before._replace(values=values), floating)):
        remedy = "Trust only their shapes, or add a reading that sees one alone"
        warnings.append(
            (
                f"the data do not tell the levels of {' and '.join(map(repr, tied))} apart. {remedy}",
                ModelWarning,
            )
        )
    for message, category in (warnings := list(dict.fromkeys(warnings))):
        warn(message, category)
    last = found.parts[problem.fields[-1]]
    result = last if problem.is_bare else _result.by_name(values, found.parts)
    fitted = problem.forward(values)
    if (sets := problem.sets) and before.noises and before.stds is not None:
        fitted = {name: fitted[name] for name in data}
        residuals = {name: jnp.asarray(sets.data[name], fit.dtype) - fit for name, fit in fitted.items()}
        result = replaced(
            result,
            noise=sets.used(before.noises, last.noise),
            set_aside=None if last.set_aside is None else sets.layout.unpacked(last.set_aside),
            log_evidence=None
            if result.log_evidence is None
            else result.log_evidence - jnp.log(before.stds).sum(),
        )
    else:
        residuals = problem.data - fitted.astype(problem.data.dtype)
    complaints = tuple(message for message, category in warnings if category is ModelWarning)
    converged = result.converged & after.is_settled
    return replaced(
        result,
        fitted=fitted,
        residuals=residuals,
        converged=converged,
        warnings=complaints,
        uncertainty=spread,
    )
