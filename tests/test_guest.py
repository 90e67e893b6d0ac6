"""Every program in tests/guest passes on Linux, which shows that it asks for the right thing, and
on Tidemark under each policy."""

import os
import platform
import subprocess

import pytest

from reliability import GUEST, POLICIES, assert_clean
from tidemarklib.host import PROJECT

PROGRAMS = sorted(source.stem for source in (PROJECT / "tests/guest").glob("*.c")
                  if source.stem != "harness")


@pytest.mark.skipif((platform.system(), platform.machine()) != ("Linux", "x86_64"),
                    reason="the host is not x86-64 Linux")
@pytest.mark.parametrize("name", PROGRAMS)
def test_on_linux(name, tmp_path):
    done = subprocess.run([GUEST / name], env={**os.environ, "TMPDIR": str(tmp_path)}, text=True,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, timeout=300, start_new_session=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", PROGRAMS)
def test_on_tidemark(name, boot):
    result = boot(GUEST / name)
    assert "ok " in result.output
    assert_clean(result.root)


@pytest.mark.parametrize("policy", POLICIES[1:])
def test_under_the_other_policies(policy, boot):
    """One boot runs them all. The policies also share out the file system's block sizes."""
    result = boot("busybox", "sh", "-ec", "; ".join(f"/guest/{name}" for name in PROGRAMS),
                  files={f"/guest/{name}": GUEST / name for name in PROGRAMS},
                  options={"policy": policy}, block_size=1024 << POLICIES.index(policy) % 3,
                  timeout=300)
    assert result.output.count("\n0 failed\n") == len(PROGRAMS)
    assert_clean(result.root)


@pytest.mark.parametrize("name", ["fs_events", "fs_sockets",
                                  *(name for name in PROGRAMS if "thread" in name)])
def test_where_every_possible_sleep_is_one(name, boot):
    assert "ok " in boot(GUEST / name, options={"force_yield": 1}).output
