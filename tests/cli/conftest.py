import dataclasses
from pathlib import Path

import numpy as np
import pytest

from jaxstable import io
from jaxstable.cli import _psf_argument


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(contents):
    opacity = contents.opacity and contents.opacity[()]
    return dataclasses.replace(contents, values=contents.values[()], opacity=opacity)


@pytest.fixture(scope="session")
def read():
    def read(name, **choices):
        with io.opened(Path(name), io.Choices(**choices)) as contents:
            return loaded(contents)

    return read


@pytest.fixture(scope="session")
def copy():
    """The command without its solve: `change` stands in for that."""

    def copy(source, target, change=lambda plane: plane, **choices):
        with io.opened(Path(source), io.Choices(**choices)) as contents:
            with io.created(Path(target), contents) as put:
                for index in contents.planes():
                    put(index, change(contents.values[index].astype(float)))
            return loaded(contents)

    return copy


@pytest.fixture(scope="session")
def weights():
    """Those that --psf gives for uncalibrated data."""
    return lambda spec, ndim: _psf_argument.blur(spec, io.Contents(np.zeros((9,) * ndim)))[0]
