"""One small use of everything that version 0.1.0 released."""

import pytest
from released import usage


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Holds the files that the README's commands write."""
    folder = tmp_path_factory.mktemp("released")
    usage.follow_readme(folder)
    return folder
