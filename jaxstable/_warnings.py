"""The warnings that every solver and sampler shares."""


class ConvergenceWarning(RuntimeWarning):
    """A solver stopped before it converged, or a sampler before it mixed."""


class ModelWarning(RuntimeWarning):
    """The data contradict the model. The message names the likely cause and the remedy."""
