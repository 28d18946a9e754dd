import os
import sys

import pytest

from support import BUILD, ROOT, call


@pytest.mark.skipif(os.environ.get("RUBATO_HAS_MPI") == "false", reason="built without MPI")
def test_a_short_soak_passes():
    assert call(sys.executable, ROOT / "tools/soak.py", BUILD, 200, timeout=380).stdout == "200 passed, 0 failed\n"
