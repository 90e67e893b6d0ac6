"""What the launcher brings for a program, its cache, and what it says when that was not enough."""

import itertools
import os
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from test_launcher import tidemark
from tidemarklib import images, programs
from tidemarklib.furnish import cache, dpkg, runtimes, system
from tidemarklib.furnish.needs import Needs
from tidemarklib.furnish.root import Furniture
from tidemarklib.furnish.selection import Selection
from tidemarklib.host import MIB


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, text="", mode=0o755):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    Path(path).chmod(mode)
    return Path(path).absolute()


def build(program, source, *flags):
    Path(program).parent.mkdir(parents=True, exist_ok=True)
    subprocess.run(["gcc", "-xc", "-", "-o", program, *flags], input=source, text=True, check=True)


def output(*arguments, **keywords):
    done = tidemark("run", *arguments, **keywords)
    assert (done.returncode, done.stderr) == (0, b""), done
    return done.stdout.decode()


def selected(*argv):
    return system.select(Furniture(argv, [], {}).wants())


# What is brought

def test_there_is_always_a_shell_a_terminal_and_a_user():
    build("job", '#include <stdlib.h>\nint main(void) { return !!system("whoami; echo $A $B; '
          'ls /lib/terminfo/l/linux /usr/share/terminfo/l/linux 2>&- | grep -cm1 linux"); }')
    assert output("-e", "A=b=c", "-e", "B", "./job", env={**os.environ, "B": "mine"}) == \
        "root\nb=c mine\n1\n"


@pytest.mark.parametrize("locale, length", [("C.UTF-8", 1), ("C", 2)])
def test_text_is_utf8_if_it_is_here(locale, length):
    assert output("gawk", 'BEGIN { print length("é") }',
                  env={**os.environ, "LC_ALL": locale}) == f"{length}\n"


@pytest.mark.parametrize("files, command, names, code", [
    ({}, ["sh", "-c", "A=1 tac x | nice -n 5 'xz' >\"$(mktemp)\"; echo gcc # gawk"],
     "sh tac nice xz mktemp", ""),
    ({}, ["env", "-i", "A=1", "timeout", "5", "bash", "-ec", "if tac; then xz; fi"],
     "env timeout bash tac xz", ""),
    ({}, ["busybox", "sh", "-c", "sort x; gawk 1"], "busybox gawk", ""),
    ({"a.py": ""}, ["cat", "a.py"], "cat", ""),
    ({"d/a.pl": "use Own::Tools; `tac x`", "d/Own/Tools.pm": "system('xz', 1)", "d/b.pl": ""},
     ["perl", "d/a.pl", "data"], "perl tac xz", "/d/a.pl /d/Own/Tools.pm"),
    ({"a.c": '#include "a.h"', "inc/a.h": '#include "b.h"', "inc/b.h": "", "b.c": ""},
     ["gcc", "-Iinc", "a.c"], "gcc", "/a.c /inc/a.h /inc/b.h"),
    ({"a.sh": ". ./b.sh; ./tool", "b.sh": "tac", "tool": "#!/bin/sh\n./tool; xz"},
     ["sh", "a.sh"], "sh tac xz", "/a.sh /b.sh /tool"),
    ({"Makefile": "CC = gcc\nall:\n\t@xz $<\n", "s/a.c": "", "data": ""}, ["make"],
     "make gcc cc xz", "/Makefile /s/a.c"),
    ({"tester": "#!/usr/bin/perl", "t.pl": "`xz`"}, ["./tester", "t.pl", "data"], "tester xz",
     "/tester /t.pl"),
    ({"a.c": "", "b.c": ""}, ["make", "a"], "make cc", "/a.c"),
    ({f"m{n}.pm": f"use m{n + 1};" for n in range(600)}, ["perl", "m0.pm"], "perl",
     " ".join(f"/m{n}.pm" for n in range(600))),
], ids=itertools.count())
def test_a_command_is_read_for_programs_and_code(files, command, names, code):
    for path, text in {"data": "", **files}.items():
        write(path, text)
    needs = Needs({})
    needs.require(command[0])
    needs.read_command(command)
    assert (set(needs.names), set(needs.code)) == (set(names.split()), set(code.split()))


def test_packages_come_with_what_they_depend_on_and_without_documentation():
    chosen = selected("gcc")
    cc1 = subprocess.check_output(["gcc", "-print-prog-name=cc1"], text=True).strip()
    assert {os.path.realpath(cc1), "/usr/include/stdio.h"} <= set(chosen.files)
    assert "/usr/bin/cc" in chosen.links
    assert not [path for path in chosen.files if "/share/doc/" in path or "/share/man/" in path]
    assert os.path.realpath(shutil.which("gawk")) not in chosen.files


def test_dpkgs_relations(tmp_path, monkeypatch):
    def package(name, fields="", status="installed", architecture="amd64"):
        return (f"Package: {name}\nStatus: install ok {status}\n"
                f"Architecture: {architecture}\n{fields}\n")

    write("status", "\n".join([
        package("a", "Depends: gone | b:any (>= 1) | c, virtual, debconf\nSuggests: c"),
        package("b", "Pre-Depends: a, foreign"), package("c"), package("debconf"),
        package("d", "Provides: other, virtual (= 2)"), package("gone", status="config-files"),
        package("foreign", architecture="i386")]))
    monkeypatch.setattr(dpkg, "STATUS", tmp_path / "status")
    assert dpkg.Packages().closure(["a"]) == {"a", "b", "d"}
    monkeypatch.setattr(dpkg, "STATUS", tmp_path / "absent")
    assert dpkg.Packages().owners("/usr/bin/env") == set()


def test_the_systems_secrets_stay_on_the_host():
    chosen = Selection()
    assert chosen.add("/etc/shadow") is None and chosen.add("/etc/passwd") == "/etc/passwd"


def test_a_script_by_env_a_shim_and_a_virtual_environment(tmp_path):
    subprocess.run(["/usr/bin/python3", "-m", "venv", "--without-pip", "venv"], check=True)
    write(next(tmp_path.glob("venv/lib/*/site-packages")) / "installed.py", "A = 6")
    write(".someenv/shims/python3", "#!/bin/sh\nexit 9\n")
    write(".someenv/bin/someenv", f"#!/bin/sh\necho {tmp_path}/venv/bin/$2\n")
    write("tools/beside/__init__.py", "B = 7")
    write("tools/job", "#!/usr/bin/env python3\nimport installed, beside\n"
          "print(installed.A * beside.B)")
    path = f"{tmp_path}/.someenv/shims:{os.environ['PATH']}"
    assert output("tools/job", env={**os.environ, "PATH": path}) == "42\n"


def test_pythons_other_modules_come_if_they_are_imported():
    site = "/usr/lib/python3/dist-packages"
    assert f"{site}/pluggy/__init__.py" not in selected("/usr/bin/python3", "-c", "pass").files
    assert f"{site}/pluggy/__init__.py" in selected("/usr/bin/python3", "-m", "pytest").files


def test_a_library_for_some_cpus_comes_in_all_its_builds(tmp_path):
    for level, directory in enumerate(["lib", "lib/glibc-hwcaps/x86-64-v2",
                                       "lib/glibc-hwcaps/x86-64-v3", "lib/glibc-hwcaps/x86-64-v4"]):
        build(f"{directory}/liblevel.so", f"int level(void) {{ return {level + 1}; }}", "-shared")
    build("job", "int level(void); int main(void) { return level(); }",
          "-Llib", "-llevel", "-Wl,-rpath,$ORIGIN/lib")
    assert set(tmp_path.rglob("*.so")) <= set(programs.libraries(Path("job")))
    assert tidemark("run", "./job").returncode == 3


def test_awkward_files_go_onto_the_cached_image(tmp_path):
    """Times are kept, for make. The large file needs more room than a cached image has at first."""
    names = ['a "b"', "<2>", "-n", "\udcff", "run"]
    for name in names:
        os.utime(write(f"d/{name}", "x"), (0, 86400))
    with open("large", "wb") as file:
        file.seek(100 * MIB)
        file.write(b"end")
    script = "cd /lib/d; stat -c %Y ./*; cat /run; tail -c3 /large; df -m / | awk '{ print $4 }'"
    for more in ([], ["-i", f"{write('new/a' + chr(10) + 'b').parent}"]):
        *times, rest, free = output("--block-size", "1024", "-i", "d:/lib/d", "-i", "d/run:run",
                                    "-i", "large", *more, "busybox", "sh", "-c", script).split()
        assert times == ["86400"] * len(names) and rest.startswith("xend") and int(free) > 500


def test_the_current_directory_can_be_copied_in_and_make_finds_its_programs():
    write("d/Makefile", "all:\n\t@gawk '{ print $$2 }' ../words\n")
    write("words", "one two\n")
    assert output("-i", ".", "sh", "-c", "cd d && make") == "two\n"


def test_our_own_programs_run_wherever_we_are_installed(boot, monkeypatch):
    monkeypatch.setattr(runtimes, "is_installed", lambda _: True)  # as under /usr/local
    assert "verified" in boot("sweep", "--size", "4K", furnished=True).output


def test_a_busybox_of_the_users_own_is_the_one_that_runs():
    build("busybox", "int main(void) { return 9; }")
    assert tidemark("run", "./busybox").returncode == 9


def test_a_disk_too_small_for_packages_gets_the_libraries():
    done = tidemark("run", "--root-size", "6M", "tac", stdin=b"a\nb\n")
    assert (done.returncode, done.stdout) == (0, b"b\na\n") and b"--root-size" in done.stderr


# The cache

@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return cache.find_directory()


@pytest.fixture
def tool():
    """A program installed under a prefix of its own, with its data."""
    write("prefix/share/data", "old")
    return write("prefix/bin/tool", "#!/bin/busybox sh\ncd ${0%/*}/../share; cat *; echo x >data")


def cached(kept, tool, guest):
    with cache.open_image(kept, system.Wants((str(tool),)), 4096, MIB) as image:
        images.copy_sparse(image, Path("copy.img"))
    return images.read_file(Path("copy.img"), os.path.abspath(guest))


def test_launchers_share_an_image_that_no_run_changes(kept, tool):
    with ThreadPoolExecutor() as launchers:
        assert list(launchers.map(output, [tool, tool])) == ["old", "old"]
    (image,) = kept.glob("*.img")
    inode = image.stat().st_ino
    assert output(tool) == "old"
    assert image.stat().st_ino == inode and len(os.listdir(kept)) == 2


def test_a_changed_or_new_file_is_noticed(kept, tool):
    assert cached(kept, tool, "prefix/share/data") == b"old"
    before = os.stat("prefix/share/data")
    write("prefix/share/data", "new")
    os.utime("prefix/share/data", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert cached(kept, tool, "prefix/share/data") == b"new"
    write("prefix/share/more", "added")
    assert cached(kept, tool, "prefix/share/more") == b"added"


@pytest.mark.parametrize("pattern", ["*.img", "*.json"])
def test_a_damaged_cache_is_made_again(kept, tool, pattern):
    cached(kept, tool, "prefix/share/data")
    (victim,) = kept.glob(pattern)
    victim.chmod(0o600)
    victim.write_text("[damage")
    assert cached(kept, tool, "prefix/share/data") == b"old"


def test_the_image_used_longest_ago_goes_first(kept, monkeypatch):
    def use(room):
        known = set(kept.glob("*.img"))
        cache.open_image(kept, system.Wants(), 4096, room * MIB).close()
        return set(kept.glob("*.img")) - known

    (first,) = use(1)
    monkeypatch.setattr(cache, "LIMIT", first.stat().st_blocks * 512 * 3 // 2)
    assert use(2) and not use(1)
    (third,) = use(3)
    assert set(kept.glob("*.img")) == {first, third}


@pytest.mark.parametrize("home", ["/nonexistent/home", "/proc"])
def test_a_home_that_cannot_be_written_costs_nothing(tmp_path, home):
    environment = {**os.environ, "HOME": home, "XDG_CACHE_HOME": "", "TMPDIR": str(tmp_path)}
    assert output("busybox", "echo", "ran", env=environment) == "ran\n"
    (spare,) = tmp_path.iterdir()
    assert list(spare.glob("*.img")) and not os.path.exists("/nonexistent/home")
    shutil.rmtree(spare)
    spare.mkdir()
    spare.chmod(0o777)  # Anyone could have put an image there.
    assert output("busybox", "echo", "ran", env=environment) == "ran\n"
    assert not os.listdir(spare)


# After a failure

def test_what_was_missed_is_named_as_options_to_paste(tmp_path):
    write("my words", "pear\n")
    write("d/fruit", "apple\n")
    elsewhere = write("elsewhere/fig", "fig\n")
    write("own/helper", "#!/bin/sh\necho plum\n")
    environment = {**os.environ, "PATH": f"{tmp_path}/own:{os.environ['PATH']}"}
    command = ["sh", "-c", f"mkdir -p d; cd d; cat '../my words' fruit {elsewhere} absent 2>&-; "
               "a=helper b=gawk; $b 'BEGIN { print 1 }'; $a"]
    done = tidemark("run", *command, env=environment)
    options = shlex.split(done.stderr.decode().splitlines()[-1])
    assert done.returncode == 127 and "absent" not in "".join(options)
    assert output(*options, *command, env=environment) == "pear\napple\nfig\n1\nplum\n"


def test_a_module_that_python_missed_is_named():
    done = tidemark("run", "/usr/bin/python3", "-c", "exec('imp' + 'ort pluggy')")
    assert b"--copy-in /usr/lib/python3/dist-packages/pluggy" in done.stderr


def test_missing_calls_are_named_after_a_failure_or_on_request():
    build("job", "#include <unistd.h>\nint main(int count, char **words) "
          "{ syscall(101, 0); syscall(999); return count - 1; }")
    assert output("./job") == ""
    assert tidemark("run", "./job", "fail").stderr.endswith(b": ptrace (101), number 999\n")
    assert b"ptrace (101)" in tidemark("run", "-s", "log_missing_calls=1", "./job").stderr


def test_running_out_of_memory_names_the_options():
    done = tidemark("run", "-m", "8M", "--swap", "1M", "sweep", "--size", "16M")
    assert done.stderr.endswith(b"2M of swap were not enough; raise --swap or --memory\n")


def test_avx2_runs_and_avx512_says_what_to_do():
    build("job", '#include <stdio.h>\nint main(void) { asm("vpaddd %ymm0, %ymm0, %ymm0"); '
          'puts("AVX2"); fflush(stdout); asm("vpaddd %zmm0, %zmm0, %zmm0"); }')
    done = tidemark("run", "./job")
    assert done.returncode == 128 + 4 and done.stdout.startswith(b"AVX2\n")
    assert b"recompile with -march=" in done.stdout
