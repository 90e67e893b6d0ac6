"""The rival: the distribution's Linux, downloaded and unpacked but never installed.

It takes seconds to boot, so it is booted once and saved, and every run resumes that machine.
"""

import contextlib
import lzma
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from tidemarklib.host import TidemarkError, find_tool
from tidemarklib.images import RootTree
from tidemarklib.machine import Machine
from tidemarklib.qemu import Qemu

# The first that apt knows is taken: Debian 12's, then Debian's or Ubuntu's current kernel.
META_PACKAGES = ["linux-image-6.12-amd64", "linux-image-amd64", "linux-image-generic"]
DRIVERS = ["crc32c_generic", "ext4", "ata_piix", "sd_mod"]
OPTIONS = ("console=ttyS0 quiet loglevel=3 panic=-1 mitigations=off init_on_alloc=0 "
           "cryptomgr.notests")

# The machine is saved while it waits for its orders, before it has used either disk. The root is
# mounted as ext4, for its delayed allocation. Caches are dropped and the initramfs is freed before
# the balloon is locked, so that no memory can be won back from them later.
INIT = """#!/bin/busybox sh
set -e
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
for module in /modules/*; do insmod $module; done
until [ -b /dev/sda ] && [ -b /dev/sdb ]; do sleep 0.05; done
sleep 2
echo "bench: booted"
read -r mglru command
swapon /dev/sdb 2>/dev/null && root=/dev/sda || { swapon /dev/sda; root=/dev/sdb; }
mount -t ext4 -o noatime $root /root
echo $mglru > /sys/kernel/mm/lru_gen/enabled
echo 3 > /proc/sys/vm/drop_caches
mount --move /proc /root/proc
mount --move /dev /root/dev
eval exec switch_root /root "$command"
"""
POLL_SECONDS = 0.01


@dataclass(frozen=True)
class Linux:
    kernel: Path

    @property
    def release(self) -> str:
        return self.kernel.name.removeprefix("vmlinuz-")

    @property
    def modules(self) -> Path:
        """A directory, whose order by name is the order of loading."""
        return self.kernel.with_name("modules")


def kernel_packages() -> list[str]:
    """The packages that hold the current kernel and its modules."""
    def dependencies(package: str) -> list[str]:
        listing = subprocess.run(["apt-cache", "depends", package], capture_output=True, text=True)
        return re.findall(r"Depends: (linux-(?:image|binary|modules)-\d\S+)", listing.stdout)

    if not shutil.which("apt-cache"):
        raise TidemarkError("this host lacks apt, which fetches Linux; try --kernels tidemark")
    for meta_package in META_PACKAGES:
        if packages := dependencies(meta_package):
            return sorted({*packages, *(name for top in packages for name in dependencies(top))})
    raise TidemarkError(f"apt knows none of {', '.join(META_PACKAGES)}; run `apt-get update`")


def module_bytes(path: Path) -> bytes:
    if path.suffix == ".xz":
        return lzma.decompress(path.read_bytes())
    if path.suffix == ".zst":
        return subprocess.run(["zstd", "-dc", path], check=True, capture_output=True).stdout
    return path.read_bytes()


def modules_in_load_order(tree: Path) -> dict[str, bytes]:
    """The drivers, each after those it depends on. One without a file is built in."""
    files = {path.name.split(".")[0].replace("-", "_"): path for path in tree.rglob("*.ko*")}
    modules: dict[str, bytes] = {}

    def add(name: str) -> None:
        if name in modules or name not in files:
            return
        contents = module_bytes(files[name])
        for names in re.findall(rb"\0depends=([^\0]+)", contents):
            for dependency in names.decode().replace("-", "_").split(","):
                add(dependency)
        modules[name] = contents

    for driver in DRIVERS:
        add(driver)
    return modules


def write_initramfs(rival: Linux, staging: Path, output: Path) -> None:
    busybox = find_tool("busybox")
    root = RootTree(staging)
    root.add_program(busybox)
    root.add_data(INIT.encode(), "/init")
    root.add_file(rival.modules, "/modules")
    (staging / "sys").mkdir()
    names = "\n".join(str(path.relative_to(staging)) for path in sorted(staging.rglob("*")))
    archive = subprocess.run([busybox, "cpio", "-o", "-H", "newc"], input=names.encode(),
                             cwd=staging, check=True, capture_output=True)
    output.write_bytes(archive.stdout)


def download(directory: Path) -> Linux:
    packages = kernel_packages()
    print(f"Downloading {' '.join(packages)} (unpacked in {directory}, not installed)", flush=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        fetch = subprocess.run(["apt-get", "download", *packages], cwd=scratch,
                               capture_output=True, text=True)
        if fetch.returncode:
            raise TidemarkError(f"{fetch.stderr.strip()}\n`apt-get update` may help")
        for package in scratch.glob("*.deb"):
            subprocess.run(["dpkg-deb", "--extract", package, scratch / "tree"], check=True)
        (directory / "modules").mkdir(parents=True, exist_ok=True)
        for index, (name, contents) in enumerate(modules_in_load_order(scratch / "tree").items()):
            (directory / "modules" / f"{index:02}-{name}.ko").write_bytes(contents)
        kernel = next((scratch / "tree" / "boot").glob("vmlinuz-*"))
        return Linux(Path(shutil.copy(kernel, directory)))


def find(cache: Path) -> Linux | None:
    """The kernel kept in a cache's directory, if there is one."""
    return next(map(Linux, (cache / "rival").glob("vmlinuz-*")), None)


def fetch(cache: Path) -> Linux:
    """The kernel kept in a cache's directory, downloaded first if there is none."""
    return find(cache) or download(cache / "rival")


def save_booted(rival: Linux, machine: Machine, state: Path, timeout: float) -> None:
    """Boot on `machine`'s hardware, and write the running machine to `state`."""
    with tempfile.TemporaryDirectory(prefix="tidemark-bench-") as scratch:
        initramfs = Path(scratch, "initramfs")
        write_initramfs(rival, Path(scratch, "tree"), initramfs)
        machine = replace(machine, kernel=rival.kernel, command_line=OPTIONS,
                          qemu_args=["-initrd", str(initramfs)])
        with Qemu(machine, timeout) as qemu:
            qemu.expect(r"bench: booted\r?\n")
            qemu.qmp("migrate", uri=f"exec:cat > {shlex.quote(str(state))}")
            while (status := qemu.qmp("query-migrate")["status"]) != "completed":
                if status == "failed" or not qemu.poll(POLL_SECONDS):
                    raise TidemarkError(f"QEMU could not save Linux in {state}")


@contextlib.contextmanager
def resumed(rival: Linux, machine: Machine, state: Path, mglru: bool, command: list[str],
            timeout: float) -> Iterator[Qemu]:
    """The saved machine, with `machine`'s disks in place of its own, running `command`."""
    machine = replace(machine, kernel=rival.kernel, command_line=OPTIONS,
                      qemu_args=["-incoming", f"exec:cat {shlex.quote(str(state))}"])
    with Qemu(machine, timeout) as qemu:
        while not qemu.qmp("query-status")["running"]:
            if not qemu.poll(POLL_SECONDS):
                raise TidemarkError(f"QEMU could not resume Linux from {state}")
        qemu.type(f"{'y' if mglru else 'n'} {shlex.join(command)}\n".encode())
        yield qemu
