"""A count of the programs that JAX has handed to the compiler, or to its cache on disk."""

import jax

_EVENTS = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: _EVENTS.append(event))


def compilations():
    return _EVENTS.count("/jax/core/compile/jaxpr_to_mlir_module_duration")
