"""Short runs of the torture program. `make soak` is the long one."""

import os
import platform
import subprocess

import pytest

import soak
from reliability import HOSTILE, POLICIES, TORTURE, assert_clean
from tidemarklib.host import DEBUG_KERNEL, MIB
from tidemarklib.machine import Throttle


@pytest.mark.skipif((platform.system(), platform.machine()) != ("Linux", "x86_64"),
                    reason="the host is not x86-64 Linux")
@pytest.mark.parametrize("seed", [1, 2])
def test_linux_agrees_with_the_model(seed, tmp_path):
    done = subprocess.run([TORTURE, "--seed", str(seed), "--steps", "1000"], text=True,
                          env={**os.environ, "TMPDIR": str(tmp_path)}, capture_output=True,
                          timeout=300)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("policy", POLICIES)
def test_under_each_policy(policy):
    seed = next(seed for seed in range(1, 1000)
                if soak.setup_for(seed).options["policy"] == policy
                and soak.setup_for(seed).options["force_yield"]
                and soak.setup_for(seed).kernel != DEBUG_KERNEL)
    pageouts, problem = soak.run_seed(seed, steps=200)
    assert problem is None, problem
    assert pageouts > 1000


def test_on_the_debug_kernel_with_slow_disks(boot):
    result = boot(TORTURE, "--steps", 100, memory=10 * MIB, kernel=DEBUG_KERNEL,
                  throttle=Throttle(requests_per_second=1000),
                  options={"force_yield": 1, "check_every": 2000, "hold_seconds": 1})
    assert result.final.total("swap").pages_written > 500
    assert_clean(result.root)


def test_with_half_of_memory_out_of_reach_of_dma(boot):
    """The page records, which span the gap below 4 GiB too, take most of the low memory."""
    result = boot("busybox", "sh", "-ec", "torture --steps 300 --pages 2048; cat /proc/vmstat",
                  programs=[TORTURE], memory=120 * MIB, options={"hold_seconds": 1},
                  qemu_args=["-machine", "max-ram-below-4g=104M"])
    assert result.counters["disk_bounces"] > 100
    assert_clean(result.root)


def test_survivors_keep_their_data_when_others_are_killed_for_memory(boot):
    result = boot(TORTURE, "--steps", 150, memory=8 * MIB, swap=[MIB], status=1,
                  options={"force_yield": 1, "check_every": 1000, "hold_seconds": 1})
    assert "out of memory" in result.output
    assert "wrong data" not in result.output and "signal" not in result.output
    assert_clean(result.root)


def test_racing_for_the_same_names(boot):
    result = boot(HOSTILE / "racing_names", "seed=1", "steps=1000", memory=8 * MIB,
                  block_size=1024, options={"force_yield": 1})
    assert_clean(result.root)
