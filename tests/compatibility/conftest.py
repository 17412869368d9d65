import shutil

import pytest


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """A release's folder. The test runs in a copy of its inputs."""
    monkeypatch.chdir(shutil.copytree(request.param / "inputs", tmp_path / "inputs"))
    return request.param
