"""Choosing the version that a submission is graded against: the one that it was handed out from.

A version's own grader is run, so only the checkout's own line of history is ever chosen. A stamp
is the student's data, and is believed only as far as the files beside it bear it out.
"""

import functools
import re
from dataclasses import dataclass

from tidemarklib.host import TidemarkError

from . import history, likeness, stamp
from .likeness import HERE
from .submission import Submission

# The only release whose trees have no stamp. Nothing older is ever graded against.
UNSTAMPED = "04cc42164d2e238e84a970428094cb11a5aee662"

_CHANCE_LINES = 10  # by which a student's own edits may happen to favour another version


@dataclass(frozen=True)
class Choice:
    version: str  # a commit, or HERE
    label: str
    reason: str
    doubts: list[str]  # what an instructor should look into

    def __str__(self) -> str:
        return "".join([f"Graded against {self.label}: {self.reason}\n",
                        *(f"Note: {doubt}\n" for doubt in self.doubts)])


@functools.cache
def _candidates() -> tuple[str, ...]:
    """Every version that can have handed out a tree, in the order that settles a tie."""
    commits = history.ancestors()
    stamping = [commit for commit, blob
                in zip(commits, history.blobs(commits, "tools/lablib/stamp.py")) if blob]
    return (HERE, *([UNSTAMPED] if history.resolve(UNSTAMPED) else []), *stamping)


def _missing(evidence: str, commit: str) -> TidemarkError:
    return TidemarkError(
        f"not graded: {evidence} commit {commit[:7]}, and {history.why_missing(commit)}. Grade it "
        f"in a full clone, or after `git checkout {commit}` in one. To grade it against this "
        "checkout all the same, give AGAINST=here")


class Chooser:
    """Chooses for any number of submissions to one lab. `against` overrules them all."""

    def __init__(self, lab: str, against: str) -> None:
        self.lab = lab
        self._here = stamp.of_checkout(lab)
        self._against = against if against in ("", HERE) else history.resolve(against)
        if against and not self._against:
            raise TidemarkError(f"AGAINST is '{against}', but {history.why_missing(against)}; "
                                "give a commit, or `here` for this checkout as it is")
        if against and not any(likeness.originals(lab, (self._against,), f"labs/{lab}/README.md")):
            raise TidemarkError(f"AGAINST is '{against}', which has no lab {lab}")

    def choose(self, submission: Submission) -> Choice:
        claim = stamp.parse(submission.text(stamp.PATH))
        for lab in (claim.lab if claim else "", submission.text("labs/assigned").strip()):
            if lab != self.lab and re.fullmatch(r"[\w-]{1,40}", lab, re.ASCII):
                raise TidemarkError(f"not graded: this is a tree of lab {lab}, which was handed "
                                    f"out with the solution of lab {self.lab} in it")
        doubts = []
        if stamp.PATH in submission.files and not claim:
            doubts.append(f"{stamp.PATH} is damaged, and was ignored")
        if not submission.sources:
            version, reason = self._against or HERE, "there is nothing to tell its version by"
            doubts.append("the submission has no folder mm/ with sources in it")
        elif self._against:
            version, reason = self._against, "AGAINST says so"
            if not likeness.fits(self.lab, version, submission):
                doubts.append("its files seem to be of another version")
        else:
            version, reason = self._identify(submission, claim, doubts)
        doubts += self._examine(version, submission)
        if version != HERE and stamp.sources_at(version) == self._here.sources:
            version = HERE
        return Choice(version, self._label(version), reason, doubts)

    def _label(self, version: str) -> str:
        if version != HERE:
            return f"commit {version[:7]}"
        changes = " with uncommitted changes" if self._here.uncommitted else ""
        return f"this checkout ({self._here.commit[:7] or 'commit unknown'}{changes})"

    def _identify(self, submission: Submission, claim: stamp.Stamp | None,
                  doubts: list[str]) -> tuple[str, str]:
        stamped = self._stamped(claim, doubts) if claim else None
        scores = likeness.scores(self.lab, _candidates(), submission)
        closest = max(scores, key=scores.__getitem__)
        if stamped:
            if scores[closest] - scores[stamped] <= _CHANCE_LINES:
                return stamped, "the tree's stamp names it"
            doubts.append(f"its stamp names {self._label(stamped)}, but its files do not agree")
        if not likeness.fits(self.lab, closest, submission):
            if claim and claim.commit and claim.commit not in history.ancestors():
                raise _missing("the tree's stamp names", claim.commit)
            if UNSTAMPED not in scores:
                raise _missing("the tree is unlike this checkout and has no stamp that names a "
                               "commit here. Trees without one were handed out from", UNSTAMPED)
            doubts.append("its files are not much like those of any version")
        elif closest == HERE and scores.get(UNSTAMPED) == scores[HERE]:
            doubts.append(f"its files fit commit {UNSTAMPED[:7]} as well; AGAINST= chooses")
        return closest, "recognised by its files"

    def _stamped(self, claim: stamp.Stamp, doubts: list[str]) -> str | None:
        """The version that a stamp names, or None if it is left to the files."""
        commits = [version for version in _candidates() if version not in (HERE, UNSTAMPED)]
        if claim.commit in commits and not claim.uncommitted:
            return claim.commit
        if not claim.uncommitted and claim.commit in (UNSTAMPED, *history.ancestors()):
            doubts.append(f"its stamp names commit {claim.commit[:7]}, which wrote no stamps")
            return None
        if claim.sources == self._here.sources:
            return HERE
        # The changes were committed afterwards, or the history was rewritten.
        for commit in commits:
            if stamp.sources_at(commit) == claim.sources:
                return commit
        if claim.commit and claim.commit not in (*history.ancestors(), self._here.commit):
            raise _missing("the tree's stamp names", claim.commit)
        doubts.append("it was handed out from sources that are neither in this checkout nor in "
                      "its history, so the closest were used")
        return None

    def _examine(self, version: str, submission: Submission) -> list[str]:
        """A tree of another lab need not say so, and it holds this lab's solution."""
        solved, stubbed = [], []
        for name in submission.sources:
            original, = likeness.originals(self.lab, (version,), name)
            lines = likeness.lines_of(submission.text(name))
            if original and original.solution:
                solved.append(original.solution <= lines)
            elif original and any(line.startswith(("LAB_MISSING(", "LAB_STAND_IN("))
                                  for line in lines):
                stubbed.append(name)
        if stubbed and all(solved):
            raise TidemarkError(f"not graded: {stubbed[0]} has stubs that lab {self.lab} does "
                                "not, so this is a tree of another lab")
        if solved and all(solved):
            return ["it holds the published solution line for line, as other labs' trees do"]
        return []
