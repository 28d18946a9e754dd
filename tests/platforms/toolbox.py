"""Other tools than the system's, and builds of Rubato made with them. Both are kept in build-platforms/."""
import shutil
import sys

import pytest

from support import ROOT, call

FOLDER = ROOT / "build-platforms"
MINUTES = 60


def from_conda_forge(name, *packages):
    prefix = FOLDER / "conda" / name
    if not (prefix / "is-whole").exists():
        if not shutil.which("micromamba"):
            pytest.skip("micromamba is not installed")
        call("micromamba", "create", "-q", "-y", "-p", prefix, "--override-channels", "-c", "conda-forge", *packages,
             timeout=10 * MINUTES, check=True)
        (prefix / "is-whole").touch()
    return prefix


def build(folder, source, *options, targets=(), env=None):
    if not (folder / "build.ninja").exists():
        shutil.rmtree(folder, ignore_errors=True)
        call("meson", "setup", folder, source, "-Ddebug=false", *options, env=env, timeout=2 * MINUTES, check=True)
    call("ninja", "-C", folder, *targets, env=env, timeout=15 * MINUTES, check=True)
    return folder


def pass_tests(files, only="", env=None):
    """Some of tests/programs/."""
    paths = (ROOT / f"tests/programs/test_{name}.py" for name in files.split())
    call(sys.executable, "-m", "pytest", "-q", "-x", "--tb=short", "-p", "no:cacheprovider", "-k", only, *paths,
         env=env, timeout=10 * MINUTES, check=True)
