from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxstable.cli import _comparison_figure
from jaxstable.cli._excerpt import Excerpt
from jaxstable.cli._planes import Restored
from jaxstable.io import Contents

VOLUME = np.arange(90, dtype=np.uint8).reshape(5, 6, 3)


def excerpt(contents, restored):
    kept = Excerpt(contents)
    for index in contents.planes():
        kept.put(index, Restored(restored[index]))
    return kept


def shown(contents):
    figure = _comparison_figure.draw(excerpt(contents, contents.values + 1.0))
    return {ax.get_title(): ax.images[0] for ax in figure.axes if ax.images}


def test_signals_share_their_axes():
    (ax,) = _comparison_figure.draw(excerpt(Contents(np.array([1, np.nan, 3])), np.array([1, 2, 3]))).axes
    assert_array_equal([line.get_ydata() for line in ax.lines], [[1, np.nan, 3], [1, 2, 3]])


def test_a_volume_shows_its_middle_slice_on_one_scale():
    before, after = (shown(Contents(VOLUME))[f"{title}, slice 3 of 5"] for title in ("Before", "After"))
    assert_array_equal([before.get_array(), after.get_array()], [VOLUME[2], VOLUME[2] + 1])
    assert before.get_clim() == after.get_clim()


def test_a_movie_shows_its_middle_frame_and_its_first_channels():
    movie = np.random.default_rng(0).normal(size=(3, 5, 4, 4, 8))
    images = shown(Contents(movie, "other", frames="T"))
    assert len(images) == 12
    assert_array_equal(
        images["After, frame 2 of 3, slice 3 of 5, channel 6 of 8"].get_array(), movie[1, 2, ..., 5] + 1
    )


def test_colours_are_mixed_and_other_channels_kept_apart():
    assert_allclose(shown(Contents(VOLUME, "rgb"))["Before"].get_array(), VOLUME / 255)
    cyan = Contents(np.full((2, 2, 4), [255, 0, 0, 0], np.uint8), "cmyk")
    assert shown(cyan)["Before"].get_array()[0, 0].tolist() == [0, 1, 1]
    assert_array_equal(shown(Contents(VOLUME, "other"))["Before, channel 2 of 3"].get_array(), VOLUME[..., 1])


@pytest.mark.parametrize(("suffix", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_any_column_name_can_be_drawn(tmp_path: Path, suffix, start):
    path = tmp_path / f"plot.{suffix}"
    _comparison_figure.save(path, excerpt(Contents(np.ones(3), name="$\\x$ 水位 \udc81"), np.ones(3)))
    assert path.read_bytes().startswith(start)
