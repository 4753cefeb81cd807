"""Numba's cache, on a copy of the runtime with one small kernel."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from samples import ROOT

HELPER = "from milp_exam.runtime.jit import inline\n@inline\ndef factor(): return {}\n"
KERNEL = """
from milp_exam.helper import factor
from milp_exam.runtime.jit import kernel
@kernel
def scaled(x): return factor() * x
def job(x): return scaled(x), scaled.stats.cache_path
"""
TWO_WORKERS = """
from milp_exam.runtime.clock import Clock
from milp_exam.runtime.job import Deferred, Job
from milp_exam.runtime.pool import Pool
def lane(): print(*(yield Job(Deferred("milp_exam.sample", "job"), subject=1)))
with Pool(2, Clock()) as pool: pool.drive([lane(), lane()], bool, None)
"""
AS_A_USER = """
import os
from milp_exam.runtime.jit import numba
numba.njit(lambda x: x)(1)  # Numba loads its parts now, as the user may not be able to read them.
if os.getuid() == 0: os.setuid(65534)
"""
HITS = "from milp_exam.sample import scaled; print(scaled(1), len(scaled.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "milp_exam"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "milp_exam", package, ignore=ignored)
    (package / "sample.py").write_text(KERNEL)
    (package / "helper.py").write_text(HELPER.format(2))
    return package


def python(package, code, **env):
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | env
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=package.parent, env=env
    ).split()


@pytest.mark.slow
def test_an_edit_to_an_inlined_helper_is_compiled(package):
    assert [python(package, HITS) for _ in range(2)] == [[b"2", b"0"], [b"2", b"1"]]
    (package / "helper.py").write_text(HELPER.format(3))
    assert python(package, HITS) == [b"3", b"0"]
    assert len(list(package.glob("__pycache__/*.nbi"))) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is moved through XDG")
def test_a_user_who_cannot_write_the_install_loads_its_kernels(package):
    with tempfile.TemporaryDirectory() as public:
        os.chmod(public, 0o777)
        installed = shutil.copytree(package, Path(public, "milp_exam"))
        env = {"XDG_CACHE_HOME": f"{public}/cache", "NUMBA_CACHE_DIR": ""}
        assert python(installed, HITS, **env) == [b"2", b"0"]
        (installed / "__pycache__").chmod(0o555)
        assert python(installed, AS_A_USER + HITS, **env) == [b"2", b"1"]
        env["NUMBA_CACHE_DIR"] = f"{public}/chosen"
        assert python(installed, AS_A_USER + HITS, **env) == [b"2", b"1"]


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is blocked through XDG")
def test_with_no_writable_cache_workers_share_one_folder_that_is_removed(package, tmp_path):
    (blocker := package / "__pycache__").touch()
    (temporary := tmp_path / "temporary").mkdir()
    env = {"XDG_CACHE_HOME": str(blocker), "TMPDIR": str(temporary), "NUMBA_CACHE_DIR": ""}
    _, first, _, second = python(package, TWO_WORKERS, **env)
    assert first == second
    assert first.startswith(bytes(temporary))
    assert not list(temporary.iterdir())
