"""The warnings that every solver and sampler shares."""

import contextlib
import contextvars
import inspect
import itertools
import traceback
import warnings
from collections.abc import Iterator

Held = list[tuple[str, type[Warning]]]

_HELD: contextvars.ContextVar[Held | None] = contextvars.ContextVar("held", default=None)


@contextlib.contextmanager
def held() -> Iterator[Held]:
    """Keeps our warnings back, for a result that may only be a step toward the answer."""
    found: Held = []
    token = _HELD.set(found)
    try:
        yield found
    finally:
        _HELD.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """At the line that called the package."""
    if (kept := _HELD.get()) is not None:
        return kept.append((message, category))
    frames = traceback.walk_stack(inspect.currentframe())
    names = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    own = itertools.takewhile(lambda name: name.partition(".")[0] == "jaxstable", names)
    warnings.warn(message, category, stacklevel=1 + len(list(own)))


class ConvergenceWarning(RuntimeWarning):
    """A solver stopped before it converged, or a sampler before its chains mixed.

    The call still returns its result, and the message names a remedy. `find_map`, `sample_posterior`,
    `reconstruct`, `deconvolve` and `stable.fit` give this warning. Under `jit` and `vmap` nothing warns, so
    check the result's `converged` there.

    Example:
        Three steps are too few:

        >>> import warnings
        >>> problem = js.problems.deconvolution_1d()
        >>> posterior = js.Posterior(problem.likelihood, js.DifferencePrior(alpha=1.0, scale=0.01))
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", js.ConvergenceWarning)
        ...     result = js.find_map(posterior, problem.init, max_steps=3)
        >>> print(result.converged, caught[-1].message)  # doctest: +ELLIPSIS
        False find_map did not converge in 3 steps: it ran out of steps. Raise max_steps...
    """


class ModelWarning(RuntimeWarning):
    """The data contradict the model, or do not determine it.

    The call still returns its result, and the message names the likely cause. `reconstruct`, `deconvolve`
    and `estimate_psf` give this warning. The first two also keep the messages in their result's `warnings`.

    Example:
        Flat data show nothing of their blur:

        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", js.ModelWarning)
        ...     psf = js.estimate_psf(np.ones(100))
        >>> print(psf, caught[-1].category.__name__)
        [1.] ModelWarning
    """
