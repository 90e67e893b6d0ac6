"""Gather each case's samples: Tidemark's afresh, and Linux's through the cache."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from multiprocessing.pool import ThreadPool

import inputs
from balloon import balloon_for, cached_balloon, run_equalised
from cache import Key
from cases import Case
from kernels import HARD_DRIVE, TIDEMARK, Kernel
from measure import Sample
from results import Row
from tidemarklib.host import TidemarkError


def samples_key(kernel: Kernel, case: Case) -> Key:
    return [*kernel.key, cached_balloon(kernel, case.memory_mib), *inputs.case_key(case),
            case.throttled and HARD_DRIVE]


def cached_samples(kernel: Kernel, case: Case) -> list[Sample]:
    return [Sample(**saved) for saved in kernel.cache.load(samples_key(kernel, case)) or []]


def fill_cache(kernel: Kernel, case: Case, repeats: int, retake_disturbed: bool) -> None:
    """Every run is stored as it ends, and a sample gives way only to a less disturbed one. So an
    interruption loses nothing, and the same command carries on from there."""
    balloon_for(kernel, case.memory_mib)
    samples = cached_samples(kernel, case)

    def store() -> None:
        kernel.cache.store(samples_key(kernel, case), [asdict(sample) for sample in samples])

    for index, sample in enumerate(samples):
        if retake_disturbed and sample.disturbed:
            samples[index] = min(sample, run_equalised(kernel, case), key=lambda s: s.disturbance)
            store()
    while len(samples) < repeats:
        samples.append(run_equalised(kernel, case))
        store()


@dataclass
class Sampler:
    tidemark: Kernel | None  # None if it is not to be run
    rivals: list[Kernel]
    repeats: int
    run_rivals: bool = False  # or else take only what the cache has
    retake_disturbed: bool = False

    def row(self, case: Case) -> Row:
        row = Row(case)
        for rival in self.rivals:
            if self.run_rivals:
                fill_cache(rival, case, self.repeats, self.retake_disturbed)
            row.samples[rival.name] = cached_samples(rival, case)
        if self.tidemark:
            row.samples[TIDEMARK] = [run_equalised(self.tidemark, case)
                                     for _ in range(self.repeats)]
        return row

    def rows(self, cases: list[Case], jobs: int, failed: list[str]) -> Iterator[Row]:
        """Yield the rows in order. A case that fails is reported, and added to `failed`."""
        def attempt(case: Case) -> Row | TidemarkError:
            try:
                return self.row(case)
            except TidemarkError as error:
                return error

        with ThreadPool(jobs) as pool:
            for case, outcome in zip(cases, pool.imap(attempt, cases)):
                if isinstance(outcome, Row):
                    yield outcome
                else:
                    failed.append(case.name)
                    print(f"{case.name} FAILED: {outcome}", flush=True)
