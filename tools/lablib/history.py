"""This checkout's git history, of which there may be all, some or none."""

import functools
import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

from tidemarklib.host import PROJECT, TidemarkError, find_tool

COMMIT = re.compile("[0-9a-f]{40}")


def _git(*arguments: str, lines: Sequence[str] = ()) -> bytes:
    # A hook's GIT_DIR, or a repository that merely surrounds the checkout, is not its history.
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith("GIT_") or name.startswith("GIT_CONFIG")}
    environment["GIT_CEILING_DIRECTORIES"] = str(PROJECT.parent)
    done = subprocess.run([find_tool("git"), *arguments], cwd=PROJECT, env=environment,
                          input="".join(f"{line}\n" for line in lines).encode(),
                          capture_output=True)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise TidemarkError(f"git {arguments[0]} failed: {cause}")
    return done.stdout


@functools.cache
def resolve(name: str) -> str:
    """The commit that a name such as HEAD stands for, or "" if there is none here."""
    try:
        return _git("rev-parse", "--verify", "--end-of-options",
                    f"{name}^{{commit}}").decode().strip()
    except TidemarkError:
        return ""


def checked_out() -> str:
    """The commit that this checkout or archive was made from, or "" if nothing says."""
    archived = Path(__file__).with_name("archived-commit").read_text().strip()
    return archived if COMMIT.fullmatch(archived) else resolve("HEAD")


@functools.cache
def ancestors() -> list[str]:
    """HEAD and what led to it, newest first."""
    return _git("rev-list", "HEAD", "--").decode().split() if resolve("HEAD") else []


def why_missing(commit: str) -> str:
    """Why a commit is not among the ancestors."""
    if not (PROJECT / ".git").exists():
        return "this copy has no git history"
    try:
        shallow = _git("rev-parse", "--is-shallow-repository").strip() == b"true"
    except TidemarkError as error:
        return f"the history cannot be read ({error})"
    if shallow:
        return "this clone is shallow (`git fetch --unshallow` completes it)"
    if resolve(commit):
        return "that commit is not an ancestor of this checkout"
    return "that commit is not in this clone (`git pull` may bring it)"


def blobs(commits: Sequence[str], name: str) -> list[str]:
    """The id of a file's contents at each commit, or "" where it has no such file."""
    if not commits:
        return []
    answers = _git("cat-file", "--batch-check", lines=[f"{commit}:{name}" for commit in commits])
    return [words[0] if words[1] == "blob" else ""
            for words in map(str.split, answers.decode().splitlines())]


def contents(ids: Sequence[str]) -> list[bytes]:
    output, at, found = _git("cat-file", "--batch", lines=ids) if ids else b"", 0, []
    for _ in ids:
        start = output.index(b"\n", at) + 1
        end = start + int(output[at:start].split()[2])
        found.append(output[start:end])
        at = end + 1
    return found


@functools.cache
def listing(commit: str) -> dict[str, str]:
    """Every file of a commit, with the id of its contents."""
    entries = os.fsdecode(_git("ls-tree", "-rz", commit)).split("\0")[:-1]
    return {entry.partition("\t")[2]: entry.split()[2] for entry in entries}


def export(commit: str, directory: Path) -> None:
    """Write a commit's files into a new directory. The repository is not touched."""
    archive = _git("-c", "core.autocrlf=false", "-c", "core.eol=lf", "archive", commit)
    directory.mkdir(parents=True)
    if subprocess.run([find_tool("tar"), "-xm"], cwd=directory, input=archive).returncode:
        raise TidemarkError(f"cannot unpack commit {commit} into {directory}")
