from pathlib import Path

import pytest

from jaxstable.cli import _files


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def read():
    return lambda name, **choices: _files.read(Path(name), _files.Choices(**choices))


@pytest.fixture(scope="session")
def copy(read):
    """The command without its solve: `change` stands in for that."""

    def copy(source, target, change=lambda values: values, **choices):
        contents = read(source, **choices)
        _files.require_can_hold(Path(target), contents)
        _files.write(Path(target), change(contents.values.astype(float)), contents)
        return contents

    return copy
