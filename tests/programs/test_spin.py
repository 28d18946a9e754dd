import shutil

import pytest

from support import MODELS, call


@pytest.mark.parametrize("flags, verdict", [([], "errors: 0"), (["-DBUG"], "assertion violated (lowest<=time)")])
def test_spin_proves_the_protocol_and_catches_a_seeded_bug(tmp_path, flags, verdict):
    shutil.copy(MODELS / "orchestra.pml", tmp_path)
    call("spin", *flags, "-a", "orchestra.pml", cwd=tmp_path, check=True)
    call("cc", "-O1", "-DSAFETY", "-w", "pan.c", "-o", "pan", cwd=tmp_path, check=True)
    found = call("./pan", "-w24", cwd=tmp_path, timeout=200).stdout
    assert verdict in found and "too small" not in found
