"""Run each tests/host/NAME.c, built under ASan and UBSan. A program passes by exiting with 0."""

import subprocess

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib.host import BUILD, PROJECT


@pytest.mark.parametrize("name", sorted(path.stem for path in PROJECT.glob("tests/host/*.c")))
def test_host_program(name, tmp_path):
    done = subprocess.run([BUILD / "host" / name], cwd=tmp_path, timeout=120 * TIMEOUT_SCALE,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
    assert done.returncode == 0, done.stdout[-6000:]
