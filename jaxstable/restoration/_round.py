"""One round for a dict of unknowns or of data sets: each field is solved, and the rest renewed."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments, _warnings
from ..base._preparation import prepared
from ..base._primitive import operations
from ..model._likelihood import evaluated
from ..model._parameter import parameters_of
from ..selection.noise._outliers import MAD_TO_STD
from ..solvers import _profile
from ..solvers._profile import OfEntry, Profiled, Values, flat
from . import _checks, _field, _joint, _parameters, _response, _smooth_parts
from ._data_sets import DataSets, Noises
from ._forward import After
from ._options import OF_FIELD, OF_SPACE, Options
from ._parameters import Marginal, Pace
from ._result import Reconstruction

_FIRST_NOISE = 0.01  # of the data's spread
_FAR = 5.0  # standard deviations, beyond which a reading has no say in the parameters
ONLY = "u"  # the name of an init that is no dict


class State(NamedTuple):
    values: Values
    weights: Array  # the precisions of the readings that the fields' solver sees
    is_held: Array  # each number of the additive parameters, by a bound
    pace: Pace  # of the others
    is_settled: Any
    stds: Array | None  # of the data sets' readings
    noises: Noises | None


class Round(NamedTuple):
    parts: dict[str, Reconstruction]
    model: Profiled
    values: Values
    options: Options
    warnings: _warnings.Held


def weights_of(part: Reconstruction) -> Array:
    noise, errors = part.noise, part.residuals
    if jnp.iscomplexobj(errors):
        stds = (1 + 1j) * jnp.asarray(noise.std[..., 0] if np.ndim(noise.std) else noise.std, errors.dtype)
    else:
        stds = noise._for_each_reading(part.fitted + errors, part.fitted).astype(errors.dtype)
    stds = flat(jnp.broadcast_to(stds, errors.shape), errors)
    sizes = jnp.abs(flat(errors, errors)) / stds
    is_sound = sizes < _FAR * jnp.maximum(float(MAD_TO_STD) * jnp.nanmedian(sizes), 1)
    return jax.lax.stop_gradient(jnp.where(is_sound, stds**-2, 0))


def _fields(init: Mapping[str, Any]) -> dict[str, Array]:
    _arguments.require_names("init", init)
    fields = {name: each for name, each in init.items() if name not in parameters_of(init)}
    for name, each in fields.items():
        if isinstance(each, Mapping):
            raise ValueError(f"init[{name!r}] is a dict. Give its entries in init itself")
        if np.size(each) < 2:
            raise ValueError(
                f"init[{name!r}] must be a signal, picture or volume. "
                f"For a number, give js.Parameter({each!r:.20})"
            )
    if not fields:
        raise ValueError("init must have a field beside its parameters. For parameters alone, use find_map")
    return {name: _checks.start(each, None, f"init[{name!r}]") for name, each in fields.items()}


class Problem:
    def __init__(self, forward: Any, data: Any, init: Any, options: Options) -> None:
        self.is_bare, self.options = not isinstance(init, Mapping), options
        if self.is_bare:
            forward, init = After(forward, jax.tree_util.Partial(_only)), {ONLY: _checks.start(init, None)}
        fields, parameters = _fields(init), parameters_of(init)
        self.names, self.fields = list(init), list(fields)
        self.dtype = dtype = np.result_type(*(each.real.dtype for each in fields.values()))
        self.init = {name: u.astype(np.result_type(u.dtype, dtype)) for name, u in fields.items()}
        self.init |= {name: each.value.astype(dtype) for name, each in parameters.items()}
        self.limits = {name: each._limits() for name, each in parameters.items()}
        self.sets = DataSets(data, options, dtype) if isinstance(data, Mapping) else None
        if self.sets is None:
            data = _arguments.inexact_array("data", data)
            data = data.astype(np.result_type(dtype, np.complex64) if jnp.iscomplexobj(data) else dtype)
        self.forward, self.data = prepared(forward, self.init), data
        for name in self.fields:
            self._of_field(name, options)

    def _of_field(self, name: str, options: Options) -> Options:
        return options if self.is_bare else options.of_entry(name, OF_FIELD + OF_SPACE, self.fields, "fields")

    def _seen(self, stds: Array | None) -> tuple[Any, Array, Options]:
        if self.sets is None or stds is None:
            return self.forward, self.data, self.options
        return self.sets.whitened(self.forward, stds)

    def first(self) -> State:
        noises, stds = None, None
        if self.sets:
            stds = self.sets.stds(noises := self.sets.first(), self.sets.data)
        forward, data, _ = self._seen(stds)
        try:
            program = jax.make_jaxpr(lambda values: flat(evaluated(forward, values), data))(self.init)
        except KeyError as error:
            raise ValueError(f"forward asks for {error}, but init has the keys {self.names}") from error
        is_opaque = operations(program.jaxpr) and not (
            _arguments.is_staging() or _arguments.is_traced((program.consts, self.init, data))
        )
        self.additive = {
            name: ends
            for name, ends in self.limits.items()
            if _parameters.is_constant_in(self.fields, forward, data, self.init, name)
            or (is_opaque and _parameters.seems_additive(self.fields, forward, data, self.init, name))
        }
        self.nonlinear = {
            name: ends
            for name, ends in self.limits.items()
            if not _parameters.is_constant_in(self.names, forward, data, self.init, name)
        }
        self.held = {name: ends for name, ends in self.limits.items() if name not in self.additive}
        counts = [sum(self.init[name].size for name in each) for each in (self.additive, self.held)]
        spread = jax.lax.stop_gradient(jnp.nanstd(readings := flat(data, data)))
        weights = jnp.where(jnp.isnan(readings), 0, (_FIRST_NOISE * jnp.where(spread > 0, spread, 1)) ** -2)
        pace = Pace(jnp.ones((), self.dtype), jnp.zeros(counts[1], self.dtype))
        return State(self.init, weights, jnp.zeros(counts[0], bool), pace, jnp.bool(False), stds, noises)

    def solved(self, state: State, *, with_draws: bool = False, first: str | None = None) -> Round:
        """With a `first` field, each leaves to the later ones what their smooth parts can explain."""
        (forward, data, options), values, parts = self._seen(state.stds), state.values, {}
        names = sorted(self.fields, key=lambda name: name != first)

        def profiled(later: list[str]) -> Profiled:
            model, own, limits = _smooth_parts.with_smooth_parts(forward, state.values, later)
            limits |= self.additive
            is_held = jnp.zeros(sum(own[name].size for name in limits), bool) if later else state.is_held
            found = limits and _profile.profile(model, data, own, limits, state.weights, is_held)
            return Profiled(forward, data, found or None)

        model = profiled([])
        with _warnings.held() as kept:
            for number, name in enumerate(names):
                own = self._of_field(name, options if with_draws else options.without_draws())
                if with_draws and number:
                    own = own._replace(key=jax.random.fold_in(key_of(options), number))
                its = profiled(later) if first and (later := names[number + 1 :]) else model
                parts[name] = _field.solved(OfEntry(its, values, name), data, values[name], own)
                values = values | {name: (u := parts[name].value)}
                if (
                    its is not model
                    and not (own.link or jnp.iscomplexobj(u))
                    and name in self.tied(state, names[number:])
                ):
                    values[name] = u - jnp.median(u - state.values[name])  # its level was not seen
        return Round(
            {name: parts[name] for name in self.fields}, model, values, options.without_draws(), kept
        )

    def tied(self, state: State, names: list[str]) -> list[str]:
        forward, data, _ = self._seen(state.stds)
        return _smooth_parts.tied_levels(forward, data, state.values, names, state.weights)

    def shared_out(self, state: State) -> State:
        """A start for several fields. Solved with the others absent, the first would take all that it can.

        The evidence chooses which goes first, if there is one. Else a smooth one does not.
        """
        names = sorted(self.fields, key=lambda name: self._of_field(name, self.options).prior == "smooth")
        rounds = [self.solved(state, first=names[0])]
        if all(part.log_evidence is not None for part in rounds[0].parts.values()):
            rounds += [self.solved(state, first=name) for name in names[1:]]

        def score(name: str, found: Round) -> float:
            """Of the first field. What is projected out leaves no residual, whatever the noise."""
            others = [each for each in names if each != name]
            count = sum(
                lower.size
                for lower, _ in _smooth_parts.with_smooth_parts(None, state.values, others)[2].values()
            )
            return float((part := found.parts[name]).log_evidence or 0) + count * float(
                np.log(part.noise.std).mean()
            )

        return state._replace(
            values=max(zip(names, rounds, strict=False), key=lambda pair: score(*pair))[1].values
        )

    def response(self, found: Round, pushes: Array) -> tuple[Array, Values]:
        """The fields follow in turn, under the settings that they have."""
        changes = {}
        for name, part in found.parts.items():
            model, own = OfEntry(found.model, found.values, name), self._of_field(name, found.options)
            changes[name], seen = _response.responses(part, model, found.model.data, own, pushes)
            pushes = pushes - seen
        return pushes, changes

    def marginal(self, found: Round, weights: Array) -> Marginal:
        return _parameters.marginal(
            found.model, found.values, self.held, weights, functools.partial(self.response, found)
        )

    def renewed(self, state: State, found: Round) -> tuple[State, Marginal | None]:
        last, values, model = found.parts[self.fields[-1]], found.values, found.model
        state, is_settled, marginal = state._replace(weights=weights_of(last)), jnp.bool(True), None
        if len(found.parts) > 1:
            values, is_near = _joint.stepped(model, values, found.parts, state.weights)
            is_settled &= is_near
        if self.held:
            marginal = self.marginal(found, state.weights)
            values, pace, is_small = _parameters.stepped(
                model, values, self.held, marginal.profile, state.pace
            )
            state, is_settled = state._replace(pace=pace), is_settled & is_small
        if model.profile is not None:
            shifted, is_held, is_told = _profile.stepped(model, found.values, self.additive)
            values = values | {name: shifted[name] for name in self.additive}
            # A reading that has since proved an outlier must lose its say.
            is_told &= ((model.profile.weights > 0) <= (state.weights > 0)).all()
            state, is_settled = state._replace(is_held=is_held), is_settled & is_told
        if self.sets and state.noises and state.stds is not None and not _arguments.is_traced(last):
            noises, stds, is_same = self.sets.renewed(
                state.noises, state.stds, last, lambda push: self.response(found, push[None])[0][0]
            )
            weights = (state.weights > 0).astype(self.dtype)
            state, is_settled = (
                state._replace(noises=noises, stds=stds, weights=weights),
                is_settled & is_same,
            )
        return state._replace(values=values, is_settled=is_settled), marginal


def _only(values: Values) -> Array:
    return values[ONLY]


def key_of(options: Options) -> Array:
    return jax.random.key(0) if options.key is None else options.key
