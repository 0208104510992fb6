import pytest

from pdes.transport import machine_load


@pytest.mark.parametrize(
    ("loadavg", "own_threads", "is_free"),
    [
        ("0.1 0.1 0.1 1/90 77", "R", True),
        ("0.1 0.1 0.1 3/90 77", "RS", True),
        ("0.1 0.1 0.1 4/90 77", "RS", False),
        ("0.1 0.1 0.1 4/90 77", "RR", True),
        ("", "R", True),
    ],
)
def test_second_core_is_free_unless_other_programs_want_it(
    loadavg, own_threads, is_free, tmp_path, monkeypatch
):
    (tmp_path / "loadavg").write_text(loadavg)
    for number, state in enumerate(own_threads):
        (folder := tmp_path / "self" / "task" / str(number)).mkdir(parents=True)
        (folder / "stat").write_text(f"{number} (a) R b) {state} 1 2")
    monkeypatch.setattr(machine_load, "PROC", tmp_path)
    monkeypatch.setattr("os.cpu_count", lambda: 4)
    assert machine_load.has_second_core(2) == is_free
