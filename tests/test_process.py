"""A call keeps its caller's settings in our threads, and leaves the process as it was."""

import os
import threading

import jax
import numpy as np
import pytest
from PIL import Image, PngImagePlugin
from threadpoolctl import threadpool_info, threadpool_limits

from jaxstable import cli
from jaxstable.base import _threads


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("default_device", "cpu"),
        ("default_matmul_precision", "highest"),
        ("debug_nans", True),
        ("enable_x64", False),
        ("numpy_rank_promotion", "raise"),
    ],
)
def test_a_setting_of_jax_reaches_our_threads(name, value):
    with (setting := getattr(jax, name))(value):
        assert _threads.in_parallel([lambda: setting.value] * 3) == [value] * 3
    assert _threads.in_parallel([lambda: setting.value]) != [value]


def test_numpys_handling_of_errors_reaches_our_threads():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        _threads.in_parallel([lambda: np.ones(1) / 0])


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the system has no affinities")
def test_one_allowed_core_gets_one_thread():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        threads = _threads.in_parallel([lambda: threading.Event().wait(0.02) or threading.get_ident()] * 4)
    finally:
        os.sched_setaffinity(0, allowed)
    assert len(set(threads)) == 1


def test_calls_that_overlap_leave_blas_its_threads():
    with threadpool_limits(2, "blas"):
        first, second = _threads.one_blas_thread(), _threads.one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


def test_the_command_leaves_the_settings_as_they_were(tmp_path):
    def settings():
        return dict(jax.config.values), PngImagePlugin.MAX_TEXT_CHUNK, Image.MAX_IMAGE_PIXELS, blas_threads()

    Image.new("L", (4, 4)).save(tmp_path / "in.png")
    with cli.configured(jax_enable_x64=False):
        before = settings()
        assert (
            cli.main(["deconvolve", f"{tmp_path}/in.png", "--psf", "none", "-o", f"{tmp_path}/out.png"]) == 0
        )
        assert settings() == before
