import pytest

from gba_xr.fetch import cache
from tests.support.mirror import Mirror


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    with Mirror() as server:
        server.cache = tmp_path / "cache"
        monkeypatch.setenv("GBA_XR_MIRROR", server.url)
        monkeypatch.setenv("GBA_XR_CACHE", str(server.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(cache, "_PAUSES", (0, 0, 0))
        yield server
        server.shutdown()
