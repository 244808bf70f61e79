"""The limits of containers and batch jobs, on mock trees of /proc and /sys."""

import pytest
from mlgibbs.engine.numerics import memory
from mlgibbs.engine.numerics.cgroups import room_in_cgroups

RESIDENT = 7
UNLIMITED = 9223372036854771712  # how version 1 writes "no limit"


def version_1(folder, limit, usage=0, cached=0):
    stat = f"active_file 0\ninactive_file 0\ntotal_active_file {cached}\ntotal_inactive_file {cached}\n"
    files = {"memory.limit_in_bytes": limit, "memory.usage_in_bytes": usage, "memory.stat": stat}
    return {f"{folder}/{name}": text for name, text in files.items()}


def version_2(folder, limit, usage=0, cached=0):
    stat = f"anon 1\nactive_file {cached}\ninactive_file {cached}\n"
    files = {"memory.max": limit, "memory.current": usage, "memory.stat": stat}
    return {f"{folder}/{name}": text for name, text in files.items()}


def process(cgroup, *mounts):
    lines = ["22 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw", *(f"30 22 0:26 {mount}" for mount in mounts)]
    return {"proc/self/cgroup": cgroup, "proc/self/mountinfo": "\n".join(lines)}


CASES = {
    "no cgroups": ({}, None),
    "no limit": (process("0::/user") | version_2("sys/fs/cgroup/user", "max"), None),
    "a container": (process("0::/") | version_2("sys/fs/cgroup", 1000, 300), 700),
    "cached files are free": (process("0::/") | version_2("sys/fs/cgroup", 1000, 990, cached=400), 810),
    "a limit alone": (process("0::/") | {"sys/fs/cgroup/memory.max": 1000}, 1000 - RESIDENT),
    "a job whose other steps use most": (
        process("0::/slurm/job_1/step_0/task_0", "/ /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw")
        | version_2("sys/fs/cgroup/slurm/job_1", 1000, 800)
        | version_2("sys/fs/cgroup/slurm/job_1/step_0", 500, 100)
        | version_2("sys/fs/cgroup/slurm/job_1/step_0/task_0", "max", 100)
        | version_2("sys/fs/cgroup/slurm/job_2", 10),
        200,
    ),
    "a job under version 1, mounted elsewhere": (
        process(
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_1/step_0\n0::/",
            "/ /cgroup/memory rw - cgroup cgroup rw,memory",
            "/ /cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct",
        )
        | version_1("cgroup/memory/slurm/job_1", 1000, 500, cached=100)
        | version_1("cgroup/memory/slurm/job_1/step_0", UNLIMITED)
        | version_1("cgroup/memory/other", 10),
        700,
    ),
    "a cgroup inside a container that sees only its own": (
        process("4:memory:/docker/abc/job", "/docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory")
        | version_1("sys/fs/cgroup/memory", 1000)
        | version_1("sys/fs/cgroup/memory/job", 400, 100),
        300,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_tightest_limit_is_found(tmp_path, name):
    files, room = CASES[name]
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{text}".strip() + "\n")
    assert min(room_in_cgroups(tmp_path, RESIDENT), default=None) == room


def test_a_cgroups_limit_refuses_what_the_machine_could_hold(monkeypatch):
    monkeypatch.setattr(memory, "room_in_cgroups", lambda *_: [50_000_000])
    memory.require_memory(40e6, "Reading x")
    with pytest.raises(MemoryError, match=r"^Reading x needs about 60.0 MB, and 50.0 MB is free. Thin it.$"):
        memory.require_memory(60e6, "Reading x", "Thin it.")
