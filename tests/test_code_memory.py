import subprocess
import sys

import pytest

PROGRAM = """
import jax, numpy as np
from jaxstable.base import _code_memory

def maps():
    return len(open("/proc/self/maps").readlines())

wave = jax.jit(jax.numpy.sin)
wave(np.ones(1))
before = maps()
for size in range(2, 40):
    wave(np.ones(size))
_code_memory.make_room()
assert maps() > before + 38
_code_memory._MOST_SHARE = 0
_code_memory.make_room()
assert maps() < before + 38
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_compiled_code_is_dropped_only_when_the_maps_run_short():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
