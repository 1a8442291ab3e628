import pytest


@pytest.fixture(autouse=True)
def own_store(tmp_path, monkeypatch):
    monkeypatch.setenv("SNM_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
