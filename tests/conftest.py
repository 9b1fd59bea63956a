import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RISKFIXK_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared_data():
    """Reference data that may not be redistributed. docs/sources.md says where to get them."""
    named = os.environ.get("RISKFIXK_REFERENCE_DATA")
    folder = Path(named).expanduser().resolve() if named else ROOT.parent / "shared" / "data"
    if named and not folder.is_dir():
        pytest.fail(f"RISKFIXK_REFERENCE_DATA names {folder}, which is not a folder.")
    if not folder.is_dir():
        pytest.skip("needs the reference data: set RISKFIXK_REFERENCE_DATA to their folder")
    return folder
