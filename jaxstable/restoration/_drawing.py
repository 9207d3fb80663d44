"""Draws from the posterior around a mode: the choice of the sampler, and its chains."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device
from tqdm import tqdm

from ..base import _arguments
from ..base._precision import needs_single
from ..base._preparation import prepared, replaced
from ..base._threads import one_blas_thread
from ..base._types import Floats
from ..model._detector import DetectorLikelihood
from ..model._likelihood import GaussianLikelihood
from ..model._noise import DARK
from ..model._posterior import Posterior
from ..sampling import _batches, _choice, _devices
from ..sampling._chains import MOST_CHAINS, Chains, Sampler
from ..sampling._hamiltonian import Hamiltonian
from ..sampling._inferred import Inferred
from ..selection.families._family import Family, Settings
from ..selection.families._own import Own
from ..selection.predictive._choice import Candidate, Choice
from ..solvers._driver import Task
from ..system._derivatives import is_affine
from . import _drawn_prior, _stand_in
from ._tally import Tally

# For each sampler: the chains, their draws and their warm-up. Edges move slowly under the first.
_RUNS = {"hamiltonian": (16, 6, 4), "gibbs": (2, 300, 50), "nuts": (4, 250, 500)}
_GIBBS_VALUES, _LEAST_GIBBS_DRAWS = 100_000, 50  # in a chain, so that a long signal gets fewer draws
_TOGETHER = 4  # chains, which share the reading of a stored Jacobian


class Request(NamedTuple):
    key: Array
    chains: int | None
    devices: Sequence[Device] | None
    progress: bool
    is_noise_known: bool = True  # or else the mode may have taken some of it for detail


class Mode(NamedTuple):
    task: Task  # its `init` is the mode
    to_values: Callable[[Floats], Floats]  # it converts draws, and clips them


class Drawn(NamedTuple):
    tally: Tally
    sampler: str
    prior: Any  # None if its parameters were drawn too
    caveats: tuple[str, ...]  # why the draws only approximate the posterior


def request(
    is_wanted: bool, key: Array | None, chains: int | None, devices: Sequence[Device] | None, progress: bool
) -> Request | None:
    """From the user's arguments, checked."""
    _arguments.require_choice("uncertainty", is_wanted or False, (False, True))
    if key is not None:
        _arguments.require_key(key)
    if not is_wanted:
        if chains is not None or devices is not None:
            raise ValueError("chains and devices are those of the uncertainty: give uncertainty=True too")
        return None
    if chains is not None:
        _arguments.require_count("chains", chains, 2, MOST_CHAINS)
    _devices.mesh_of(devices, chains or 0)
    return Request(jax.random.key(0) if key is None else key, chains, devices, progress)


def _together(sampler: Sampler) -> int:
    return _TOGETHER if isinstance(sampler, Hamiltonian) and sampler.is_vectorised else 1


def _plan(name: str, asked: Request, nodes: int) -> Chains:
    (chains, draws, warmup), mesh = _RUNS[name], _devices.mesh_of(asked.devices, 0)
    if name == "gibbs":
        draws = min(draws, max(_GIBBS_VALUES // nodes // 2 * 2, _LEAST_GIBBS_DRAWS))
    size = 1 if mesh is None else mesh.size
    return Chains(int(asked.chains or -(-chains // size) * size), draws, warmup, True, False, mesh)


def _add_chains(tally: Tally, sampler: Sampler, mode: Mode, plan: Chains, asked: Request) -> None:
    like = mode.task.init
    chains = _batches.each_chain(sampler, asked.key, plan, like.dtype, _together(sampler))
    for chain in tqdm(chains, "Drawing", plan.chains, unit="chain", disable=not asked.progress):
        tally.add(mode.to_values(chain.reshape(-1, *like.shape).astype(float)))


def _hamiltonian(task: Task, family: Family, mode: Settings, asked: Request) -> tuple[Any, Hamiltonian]:
    layout = "Choosing the prior to draw from: {n} tried [{elapsed}]"
    with tqdm(bar_format=layout, disable=not asked.progress) as bar:

        def run(sampler: Hamiltonian) -> Floats:
            together = _together(sampler)
            plan = _plan(sampler.name, asked._replace(chains=max(together, 2), devices=None), task.init.size)
            found = np.array(list(_batches.each_chain(sampler, asked.key, plan, task.init.dtype, together)))
            bar.update()
            return found

        return _drawn_prior.choose(task, family, mode, run, asked.is_noise_known)


def _softened(likelihood: Any) -> Any:
    """A count's variance vanishes with its mean, and chains would hardly move where it is dark.

    So it is at least Anscombe's 3/8 of a count.
    """
    if not isinstance(likelihood, DetectorLikelihood) or likelihood.gain is None:
        return likelihood
    return replaced(
        likelihood, dark_variance=jnp.maximum(likelihood.dark_variance, DARK * likelihood.gain**2)
    )


def _caveats(task: Task, sampler: Sampler) -> tuple[str, ...]:
    is_short, is_gaussian = isinstance(sampler, Hamiltonian), type(task.likelihood) is GaussianLikelihood
    holds = {
        "the chains are short, have no Metropolis step, and need not mix at edges or move spikes": is_short,
        "the forward model is linearised at the mode": not is_affine(task.likelihood._predicted, task.init),
        "the noise's precision rests on that at the mode": not is_gaussian,
        "the bounds are soft, and the draws are clipped to them": task.bounds is not None,
    }
    return tuple(caveat for caveat, is_so in holds.items() if is_so)


def _sampler(
    task: Task, family: Family, settings: Settings, asked: Request
) -> tuple[Any, Sampler, tuple[str, ...]]:
    """With its prior and its caveats."""
    like, (family, settings) = task.init, family.for_draws(settings, task.init)
    if not family.has_terms:
        posterior = Posterior(task.likelihood, prepared(prior := family.prior(settings), like))
        flat: Any = task.bounds and tuple(jnp.broadcast_to(end, like.shape).ravel() for end in task.bounds)
        return prior, _choice.nuts(posterior, like, flat, Inferred((), posterior, like, like.dtype)), ()
    task = task._replace(likelihood=_softened(task.likelihood))
    is_walk = not (isinstance(family, Own) or family.is_sparse or family.is_gaussian)
    if (
        family.ndim == 1
        and family.space.is_plain
        and is_walk
        and not needs_single(task.likelihood._predicted, like)
    ):
        with jax.enable_x64(True):
            spread = _drawn_prior.contrast(task, family.terms(settings, like))
            if gibbs := _stand_in.signal_sampler(task, settings.order, spread):
                return None, gibbs, _caveats(task, gibbs)
    prior, sampler = _hamiltonian(task, family, settings, asked)
    return prior, sampler, _caveats(task, sampler)


def _shares(choice: Choice, mode: Array, count: int) -> list[tuple[Candidate, int]]:
    """The candidates that nearly tie, each with its part of `count`. Those that draw alike count as one."""
    groups: dict[str, Candidate] = {}
    for each in choice.candidates if mode.ndim > 1 else ():
        first = groups.get(label := each.family.for_draws(each.settings, mode)[0].label)
        groups[label] = first._replace(probability=first.probability + each.probability) if first else each
    found = list(groups.values()) or [Candidate(*choice[:2], 0.0, 1.0)]
    counts = np.diff(np.round(count * np.cumsum([each.probability for each in found])).clip(1), prepend=0)
    return [(each, int(its)) for each, its in zip(found, counts, strict=True) if its]


def drawn(choice: Choice, mode_under: Callable[[Family, Settings], Mode], asked: Request) -> Drawn:
    chosen = mode_under(choice.family, choice.settings)
    like, devices = chosen.task.init, 1 if asked.devices is None else np.size(asked.devices)
    with one_blas_thread(), jax.numpy_dtype_promotion("standard"):
        prior, sampler, caveats = _sampler(chosen.task, choice.family, choice.settings, asked)
        plan = _plan(sampler.name, asked, like.size)
        tally = Tally(chosen.to_values(np.asarray(like, float)[None])[0], plan.chains)
        shares = _shares(choice, like, plan.chains // devices)
        for number, ((family, settings, *_), count) in enumerate(shares):
            mode = mode_under(family, settings) if number else chosen
            own = _sampler(mode.task, family, settings, asked)[1] if number else sampler
            its = asked._replace(key=jax.random.fold_in(asked.key, 1 + number))
            with jax.enable_x64(own.name == "gibbs" or jax.config.read("jax_enable_x64")):
                _add_chains(tally, own, mode, plan._replace(chains=count * devices), its)
    mixed = ("the chains are shared among the priors that nearly tie",) * (len(shares) > 1)
    return Drawn(tally, sampler.name, prior, caveats + mixed)
