"""The warning that every solver and sampler shares."""


class ConvergenceWarning(RuntimeWarning):
    """A solver stopped before it converged, or a sampler before it mixed."""
