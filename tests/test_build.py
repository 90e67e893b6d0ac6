"""Building and installing as a new user does, from a clone whose path holds a space."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib.host import PROJECT, version

# One worker runs them all, so that they share one clone and its build.
pytestmark = pytest.mark.xdist_group("build")

NOBODY = 65534


def run(*argv, stdin="", status=0, environment=None, **keywords):
    __tracebackhide__ = True
    inherited = {name: value for name, value in os.environ.items()
                 if name not in ("MAKEFLAGS", "MAKELEVEL", "MFLAGS", "TIDEMARK_BUILD")}
    done = subprocess.run(argv, input=stdin, text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, env={**inherited, **(environment or {})},
                          timeout=400 * TIMEOUT_SCALE, **keywords)
    assert done.returncode == status, done.stdout[-4000:]
    return done.stdout


def write_script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A clone of the working tree as it is now, after the README's first command."""
    top = tmp_path_factory.mktemp("clone")
    origin, clone = top / "origin", top / "my clone"
    run("git", "init", "-q", origin)
    git = ["git", f"--git-dir={origin}/.git", f"--work-tree={PROJECT}"]
    run(*git, "add", "-A", cwd=PROJECT)
    run(*git, "-c", "user.name=test", "-c", "user.email=test@example.invalid",
        "-c", "commit.gpgsign=false", "commit", "-qm", "Snapshot", cwd=PROJECT)
    run("git", "clone", "-q", origin.as_uri(), clone)
    output = run("make", "-j4", "run", cwd=clone, stdin="echo $((6 * 7)) > answer; uname\n")
    assert "Three things to try" in output and "warning" not in output
    yield clone
    shutil.rmtree(top)


def test_a_header_change_rebuilds_and_saved_files_stay(clone):
    run("make", "-q", "all", cwd=clone)
    built = [clone / "build/user/sweep", clone / "build/obj/mm/policy/clockpro.o"]
    before = [path.stat().st_mtime_ns for path in built]
    for header in ("user/lib/stress.h", "mm/policy_history.h"):
        (clone / header).touch()
    assert run("make", "run", cwd=clone, stdin="cat answer\n").endswith("\n42\n")
    assert all(path.stat().st_mtime_ns > then for path, then in zip(built, before))
    assert run("git", "status", "--porcelain", cwd=clone) == ""


def test_clang_with_a_cross_prefix(clone, tmp_path, boot):
    for tool in ("ld", "nm"):
        write_script(tmp_path / f"cross-{tool}", f'touch "$0.used"; exec {tool} "$@"')
    run("make", "-j4", "BUILD=build/clang", "CC=clang", f"CROSS_COMPILE={tmp_path}/cross-",
        "build/clang/tidemark.elf", cwd=clone)
    kernel = clone / "build/clang/tidemark.elf"
    assert b"clang version" in kernel.read_bytes() and (tmp_path / "cross-ld.used").exists()
    assert "every page verified" in boot("sweep", "--size", "40M", kernel=kernel).output


def test_the_cross_prefix_chooses_the_compiler(clone):
    commands = run("make", "-n", "BUILD=build/cross", "CROSS_COMPILE=some-", "all", cwd=clone)
    assert "some-gcc " in commands and "\ngcc " not in commands


@pytest.mark.parametrize("how", ["install", "deb"])
def test_an_installed_copy_needs_no_checkout(clone, how):
    with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        home, prefix = Path(scratch, "home"), Path(scratch, "my root", "usr")
        if how == "install":
            run("make", "install", f"PREFIX={prefix}", cwd=clone)
        else:
            run("make", "deb", cwd=clone)
            run("dpkg-deb", "-x", clone / f"build/tidemark_{version()}_amd64.deb", prefix.parent)
        Path(scratch).chmod(0o755)
        home.mkdir()
        home.chmod(0o777)
        user = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.getuid() == 0 else {}

        def tidemark(*arguments, stdin=""):
            return run(prefix / "bin/tidemark", *arguments, stdin=stdin, cwd=home, **user,
                       environment={"HOME": str(home), "XDG_DATA_HOME": "", "TMPDIR": str(home),
                                    "PATH": "/usr/bin:/bin"})

        hidden = clone.rename(clone.with_name("gone"))
        try:
            assert tidemark("--version") == f"tidemark {version()}\n"
            pages = sorted(path.name for path in prefix.glob("share/man/man1/*"))
            assert pages == [f"{name}.1{'.gz' if how == 'deb' else ''}"
                             for name in ("pagesim", "tidemark")]
            assert "verified" in tidemark("run", "--trace", "trace", "sweep", "--size", "2M")
            tidemark("report", "-o", "report.html", "trace")
            assert "sweep" in (home / "report.html").read_text()
            assert tidemark("shell", stdin="echo $((6 * 7))\n").endswith("\n42\n")
        finally:
            hidden.rename(clone)


@pytest.fixture
def packages(tmp_path):
    """Run tools/packages on a list of our own, where apt-get, sudo and id are mocks."""
    (tmp_path / "list").write_text("here  id  run\nabsent  no-such-tool  run iso\n"
                                   "library  /no/such/*.h  test\nother  no-such-tool  lint\n")
    write_script(tmp_path / "apt-get", 'read -r line; echo "apt-get[$line] $*"')
    write_script(tmp_path / "sudo", 'echo sudo; exec "$@"')
    (tmp_path / "env").symlink_to(shutil.which("env"))

    def call(*groups, uid=0, status=0):
        write_script(tmp_path / "id", f"echo {uid}")
        return run(PROJECT / "tools/packages", *groups, status=status, stdin="for the guest\n",
                   environment={"PATH": str(tmp_path), "PACKAGE_LIST": str(tmp_path / "list"),
                                "NO_INSTALL": ""})

    return call


def test_only_lacking_packages_are_installed(packages):
    output = packages("run", "test")
    assert "Installing: absent library\n" in output and "sudo" not in output
    assert output.endswith("--no-install-recommends absent library\n")
    assert "for the guest" not in output
    assert "sudo\napt-get" in packages("iso", uid=1000)
    assert packages("debug") == ""


def test_packages_are_named_where_there_is_no_apt(packages, tmp_path):
    (tmp_path / "apt-get").unlink()
    assert packages("run", status=1).endswith(": absent\n")
