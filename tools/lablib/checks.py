"""What a lab's checks are written with: titles, measurements and partial credit."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass

from .bench import Bench


@dataclass(frozen=True)
class Figure:
    """A measurement, and the values that earn full credit and none."""

    what: str
    value: float
    full: float
    none: float


@dataclass(frozen=True)
class Credit:
    share: float  # of the check's points, from 0 to 1
    reason: str
    figures: tuple[Figure, ...] = ()


@dataclass(frozen=True)
class Check:
    name: str
    points: int
    title: str
    advice: str  # for a student who loses points
    run: Callable[[Bench], Credit | None]
    needs: "Check | None"  # without some credit for that, to pass this would prove nothing


def check(points: int, needs: Check | None = None
          ) -> Callable[[Callable[[Bench], Credit | None]], Check]:
    """Declare a check. The first line of its docstring is its title, and the rest its advice. To
    return None is to earn every point."""
    def declare(run: Callable[[Bench], Credit | None]) -> Check:
        title, _, advice = (inspect.getdoc(run) or "").partition("\n")
        return Check(run.__name__, points, title, advice.strip(), run, needs)

    return declare


def measure(value: float, what: str, *, full: float, none: float) -> Credit:
    """Full credit at `full` or beyond, none at `none` or beyond, and in proportion between."""
    share = min(max((value - none) / (full - none), 0), 1)
    side = "less" if full < none else "more"
    return Credit(share, f"{round(value, 2):g} {what}; full credit at {full:g} or {side}",
                  (Figure(what, value, full, none),))


def _together(share: float, credits: tuple[Credit, ...]) -> Credit:
    return Credit(share, "\n".join(credit.reason for credit in credits if credit.share < 1),
                  tuple(figure for credit in credits for figure in credit.figures))


def worst(*credits: Credit) -> Credit:
    return _together(min(credit.share for credit in credits), credits)


def mean(*credits: Credit) -> Credit:
    return _together(sum(credit.share for credit in credits) / len(credits), credits)
