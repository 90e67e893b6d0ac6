"""What a case needs from the host: its root disk, its right answer and Belady's minimum."""

import contextlib
import inspect
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cache import Cache, Key, file_hash
from cases import Case
from jobs import HERE, PAGES_PER_MIB
from measure import parse_facts
from tidemarklib.host import BUILD, GIB, TidemarkError, run_tool
from tidemarklib.images import RootTree, update_image

PAGESIM = BUILD / "pagesim"
GUEST_BINARY = "/bin/workload"
ROOT_BYTES = 1 * GIB  # for every case, as a saved Linux remembers the sizes of its disks
FIRST_FILE_PAGE = 1 << 24  # as in workload/pages.c


def files_key(case: Case) -> Key:
    if job := case.job:
        copied = [job.command[0], *job.host_files, *([HERE / job.script] if job.script else [])]
        return [case.mib, job.write_inputs and inspect.getsource(job.write_inputs),
                *map(file_hash, copied)]
    return [case.data_mib, case.data_mib and file_hash(Case("create").binary)]


def case_key(case: Case) -> Key:
    """All that decides what the case does, and nothing of any other case."""
    return [file_hash(case.binary), case.arguments, *files_key(case)]


def run_on_host(case: Case, mode: str, directory: Path) -> str:
    done = subprocess.run([case.binary, mode, "0", *case.arguments], cwd=directory,
                          capture_output=True, text=True)
    if done.returncode:
        raise TidemarkError(f"{case.name} failed on the host: {done.stderr.strip()}")
    return done.stdout


@contextlib.contextmanager
def starting_files(case: Case) -> Iterator[RootTree]:
    with tempfile.TemporaryDirectory(prefix="tidemark-bench-") as scratch:
        tree = RootTree(Path(scratch))
        if job := case.job:
            tree.add_program(job.command[0], job.command[0])
            for path in job.host_files:
                tree.add_file(path, str(path))
            if job.script:
                tree.add_file(HERE / job.script, "/script")
            if job.write_inputs:
                job.write_inputs(tree.directory, case.mib)
        elif case.data_mib:
            run_on_host(Case("create", case.data_mib), "run", tree.directory)
        yield tree


def make_root(case: Case, cache: Cache, directory: Path) -> Path:
    """A fresh root disk. Cases that start from the same files copy the same image."""
    def pack(image: Path) -> None:
        with starting_files(case) as tree:
            tree.make_image(image, ROOT_BYTES)

    root = directory / "root.img"
    pristine = cache.file([*files_key(case), ROOT_BYTES], ".img", pack)
    run_tool("cp", "--sparse=always", pristine, root)
    program = RootTree(directory / "program")
    program.add_file(case.binary, GUEST_BINARY)
    update_image(root, program)
    return root


def host_digest(case: Case, cache: Cache) -> int:
    def compute() -> int:
        with starting_files(case) as tree:
            return parse_facts(run_on_host(case, "run", tree.directory))["digest"]

    return int(cache.value([*case_key(case), "digest"], compute))


def minimum_reads(case: Case, cache: Cache) -> int | None:
    """Belady's bound. An anonymous page's first miss is a zero fill, and reads nothing."""
    def compute() -> int:
        with starting_files(case) as tree:
            references = run_on_host(case, "references", tree.directory)
        anonymous = {page for page in references.split() if int(page) < FIRST_FILE_PAGE}
        table = run_tool(str(PAGESIM), "--tsv", "--policy", "opt", "--frames",
                         str(case.memory_mib * PAGES_PER_MIB), script=references)
        header, row = (line.split() for line in table.splitlines())
        return int(row[header.index("misses")]) - len(anonymous)

    if not case.has_reference_string or not PAGESIM.exists():
        return None
    return int(cache.value([*case_key(case), "minimum reads"], compute))
