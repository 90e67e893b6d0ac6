"""The rival: the distribution's Linux, downloaded and unpacked but never installed."""

import lzma
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tidemarklib.host import TidemarkError, find_tool
from tidemarklib.images import RootTree

# The first that apt knows is taken: Debian 12's, then Debian's or Ubuntu's current kernel.
META_PACKAGES = ["linux-image-6.12-amd64", "linux-image-amd64", "linux-image-generic"]
DRIVERS = ["crc32c_generic", "ext4", "ata_piix", "sd_mod"]
OPTIONS = "console=ttyS0 quiet loglevel=3 panic=-1 mitigations=off init_on_alloc=0"
BOOT_FASTER = "cryptomgr.notests"

# The root is mounted as ext4, for its delayed allocation. Caches are dropped and the initramfs is
# freed before the balloon is sized, so that no memory can be won back from them later.
INIT = """#!/bin/busybox sh
set -e
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
for module in /modules/*; do insmod $module; done
until [ -b /dev/sda ] && [ -b /dev/sdb ]; do sleep 0.05; done
swapon /dev/sdb 2>/dev/null && root=/dev/sda || { swapon /dev/sda; root=/dev/sdb; }
mount -t ext4 -o noatime $root /root
echo $mglru > /sys/kernel/mm/lru_gen/enabled
echo 3 > /proc/sys/vm/drop_caches
mount --move /proc /root/proc
mount --move /dev /root/dev
exec switch_root /root "$@"
"""


@dataclass(frozen=True)
class Linux:
    release: str
    kernel: Path
    initramfs: Path


def command_line(mglru: bool, command: list[str]) -> str:
    words = " ".join(f'"{word}"' if " " in word else word for word in command)
    return f"{OPTIONS} {BOOT_FASTER} mglru={'y' if mglru else 'n'} -- {words}"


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


def write_initramfs(tree: Path, staging: Path, output: Path) -> None:
    busybox = find_tool("busybox")
    root = RootTree(staging)
    root.add_program(busybox)
    root.add_data(INIT.encode(), "/init")
    for index, (name, contents) in enumerate(modules_in_load_order(tree).items()):
        root.add_data(contents, f"/modules/{index:02}-{name}.ko")
    (staging / "sys").mkdir()
    names = "\n".join(str(path.relative_to(staging)) for path in sorted(staging.rglob("*")))
    archive = subprocess.run([busybox, "cpio", "-o", "-H", "newc"], input=names.encode(),
                             cwd=staging, check=True, capture_output=True)
    output.write_bytes(archive.stdout)


def download(directory: Path) -> None:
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
        directory.mkdir(parents=True, exist_ok=True)
        write_initramfs(scratch / "tree", scratch / "initramfs", directory / "initramfs")
        shutil.copy(next((scratch / "tree" / "boot").glob("vmlinuz-*")), directory)


def fetch(directory: Path) -> Linux:
    """The kernel kept in `directory`, downloaded first if there is none."""
    if not any(directory.glob("vmlinuz-*")):
        download(directory)
    kernel = next(directory.glob("vmlinuz-*"))
    return Linux(kernel.name.removeprefix("vmlinuz-"), kernel, directory / "initramfs")
