"""Samples, their medians, and ratios to the better Linux."""

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from cases import SETS, Case
from kernels import RIVALS, TIDEMARK
from measure import Sample

METRICS = {"pages": "pages read and written", "requests": "disk requests",
           "seconds": "elapsed time"}

# A workload that moves less than this under both kernels fits in memory: its few requests fetch
# the program. It counts for time only.
NEGLIGIBLE_PAGES = 256


@dataclass
class Row:
    case: Case
    minimum_reads: int | None = None
    samples: dict[str, list[Sample]] = field(default_factory=dict)  # by kernel

    def median(self, kernel: str, metric: str) -> float | None:
        values = [getattr(sample, metric) for sample in self.samples.get(kernel, [])]
        return statistics.median(values) if values else None

    def better_linux(self, metric: str) -> float | None:
        """Each metric is compared with whichever mode does better on that metric."""
        medians = [self.median(kernel, metric) for kernel in RIVALS]
        return min((value for value in medians if value is not None), default=None)

    def ratio(self, metric: str) -> float | None:
        ours, theirs = self.median(TIDEMARK, metric), self.better_linux(metric)
        if ours is None or theirs is None:
            return None
        pages = [self.median(TIDEMARK, "pages") or 0, self.better_linux("pages") or 0]
        if metric != "seconds" and max(pages) < NEGLIGIBLE_PAGES:
            return None
        return max(ours, 1) / max(theirs, 1) if metric != "seconds" else ours / theirs

    @property
    def disturbed(self) -> bool:
        """Whether so many of some kernel's runs were that the median is affected."""
        return any(2 * sum(sample.disturbed for sample in samples) >= len(samples)
                   for samples in self.samples.values() if samples)


def ratios(rows: list[Row], metric: str) -> dict[str, float]:
    return {row.case.name: ratio for row in rows if (ratio := row.ratio(metric)) is not None}


def mean_ratio(rows: list[Row], metric: str) -> float | None:
    shares = ratios([row for row in rows if row.case.in_means], metric)
    return statistics.geometric_mean(shares.values()) if shares else None


def worst_ratio(rows: list[Row], metric: str) -> tuple[str, float] | None:
    """The case's name and its ratio. Cases that are in no mean count here."""
    shares = ratios(rows, metric)
    return max(shares.items(), key=lambda item: item[1]) if shares else None


@dataclass
class Results:
    setting: dict[str, str]  # versions, hardware and options
    sets: dict[str, list[Row]] = field(default_factory=dict)

    def rows(self, *set_names: str) -> list[Row]:
        return [row for name in set_names for row in self.sets.get(name, [])]

    def is_complete(self, set_name: str) -> bool:
        rows = self.rows(set_name)
        return ([row.case for row in rows] == SETS[set_name]
                and all(row.samples.get(kernel) for row in rows for kernel in [TIDEMARK, *RIVALS]))

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(asdict(self)))

    @staticmethod
    def load(path: Path) -> "Results":
        def row(saved: dict[str, Any]) -> Row:
            return Row(Case(**saved["case"]), saved["minimum_reads"],
                       {kernel: [Sample(**sample) for sample in samples]
                        for kernel, samples in saved["samples"].items()})

        saved = json.loads(path.read_text())
        return Results(saved["setting"],
                       {name: list(map(row, rows)) for name, rows in saved["sets"].items()})
