"""Fixtures that every member's tests share."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real public files, which is not part of the repository."""
    folder = Path(os.environ.get("LEVELSWARM_DATA", Path(__file__).parent.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}; set LEVELSWARM_DATA")
    return folder.resolve()


@pytest.fixture(scope="session", autouse=True)
def _own_state(tmp_path_factory):
    """Keeps the records of `--resume` out of the user's state folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEVELSWARM_STATE", str(tmp_path_factory.mktemp("state")))
        yield
