from firmware_model import jit


def test_a_changed_callee_changes_the_cache_key(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    (tmp_path / "firmware_model").mkdir()
    caller, callee = tmp_path / "firmware_model/a.py", tmp_path / "firmware_model/b.py"
    caller.write_text("from firmware_model.b import f\n")
    keys = set()
    for text in ("f = 1", "f = 2", "f = 1"):
        callee.write_text(text)
        jit._digest.cache_clear()
        keys.add(jit._digest(caller))
    assert len(keys) == 2


def test_an_unwritable_folder_falls_back_to_the_users_cache(tmp_path, monkeypatch):
    blocked = tmp_path / "file"
    blocked.touch()
    monkeypatch.setattr(jit, "_ROOT", blocked)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert jit._cache_root.__wrapped__() == tmp_path / "cache" / "fahm-hw"
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    assert jit._cache_root.__wrapped__() is None
