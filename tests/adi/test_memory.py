from types import SimpleNamespace

import psutil
import pytest

from ddmor._adi._memory import default_memory

V1 = {"memory/job/memory.limit_in_bytes": 900, "memory/job/memory.usage_in_bytes": 800}
PARENT = {"a/memory.max": 500, "a/memory.current": 400, "a/b/memory.max": "max"}
CACHED = {"memory.max": 500, "memory.current": 500, "memory.stat": "anon 400\ninactive_file 100"}


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    memory = SimpleNamespace(total=9216, available=2048)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)


def test_a_system_without_proc_and_sys_gives_its_own_free_memory(tmp_path):
    assert default_memory(tmp_path) == pytest.approx(0.7 * 2048)


@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        ("0::/", {"memory.max": "max", "memory.current": 7}, 2048),
        ("0::/", {"memory.max": 500, "memory.current": 400}, 100),
        ("0::/", CACHED, 100),
        ("0::/a/b", PARENT, 100),
        ("5:cpu:/\n4:memory:/job", V1, 100),
        ("4:memory:/seen/from/the/host", {"memory/memory.limit_in_bytes": 100}, 100),
    ],
)
def test_the_default_limit_is_what_the_control_groups_leave(tmp_path, membership, files, free):
    tree = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    tree |= {"proc/self/cgroup": membership}
    for name, text in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert default_memory(tmp_path) == pytest.approx(0.7 * free)
