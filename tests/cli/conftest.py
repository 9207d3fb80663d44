from pathlib import Path

import pytest

from jaxstable import io


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def read():
    return lambda name, **choices: io.read(Path(name), io.Choices(**choices))


@pytest.fixture(scope="session")
def copy(read):
    """The command without its solve: `change` stands in for that."""

    def copy(source, target, change=lambda values: values, **choices):
        contents = read(source, **choices)
        io.require_can_hold(Path(target), contents)
        io.write(Path(target), change(contents.values.astype(float)), contents)
        return contents

    return copy
