"""What a run would cost, from a few units of each batch timed on this machine, without Ray.

Saved units cost nothing. A plan that lacks some is answered with those few outcomes repeated,
which carries it into its later stages.
"""

import pickle
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from statistics import fmean
from typing import Any

from raysv.engine.job import Job
from raysv.engine.pool import MOST_LOCAL_CPUS, RAY_SECONDS
from raysv.engine.scheduling.keys import keys_of
from raysv.engine.storage.codec import decode, result_builder
from raysv.engine.storage.spans import Spans, stretches
from raysv.engine.storage.store import SavedOutcomes, Store
from raysv.engine.workers.guard import guarded_attempts
from raysv.engine.workers.shard import TIMED_OUT, RunSettings, pack
from raysv.work import Batch, Outcome, Plan

BUDGET_SECONDS = 20.0
BATCH_SECONDS = 0.3
BATCH_UNITS = 20
START_SECONDS, LOCAL_START_SECONDS = 10.0, 3.0  # to start workers, with Ray and without


@dataclass
class Stage:
    units: int = 0  # still to compute
    reused: int = 0
    costs: list[float] = field(default_factory=list)  # of a unit, for each batch that was timed
    timed_units: int = 0  # in those batches
    timed_seconds: float = 0.0

    @property
    def seconds(self) -> float | None:
        """Batches that the budget did not reach cost the mean of the others."""
        if not self.costs:
            return None if self.units else 0.0
        return self.timed_seconds + (self.units - self.timed_units) * fmean(self.costs)


@dataclass
class CostEstimate:
    stages: dict[str, Stage] = field(default_factory=lambda: defaultdict(Stage))
    chain_seconds: float = 0.0  # the longest run of units that must follow each other
    whole: bool = True  # else some stage was cut short or not reached, and the figures are lower bounds
    tried: int = 0
    errors: list[str] = field(default_factory=list)

    @property
    def core_seconds(self) -> float:
        return sum(stage.seconds or 0.0 for stage in self.stages.values())

    @property
    def units(self) -> int:
        return sum(stage.units for stage in self.stages.values())

    @property
    def reused(self) -> int:
        return sum(stage.reused for stage in self.stages.values())

    def wall_seconds(self, cores: int) -> float:
        work = max(self.core_seconds / cores, self.chain_seconds)
        return work + (
            START_SECONDS if work > RAY_SECONDS or cores > MOST_LOCAL_CPUS else LOCAL_START_SECONDS
        )


@dataclass(frozen=True)
class _Repeated:
    sample: Sequence[bytes | str]
    batch: Batch[Any]

    def __iter__(self) -> Iterator[Outcome[Any]]:
        build = result_builder(self.batch.function)
        for index, result in zip(self.batch.indices, cycle(self.sample)):
            if isinstance(result, str):
                yield Outcome(index, error=result)
            else:
                yield Outcome(index, build(decode(result)))


class _Sampler:
    def __init__(self, job: Job, store: Store, budget: float) -> None:
        self.estimate, self._store = CostEstimate(), store
        self._settings = pickle.dumps(RunSettings(job.name, setup=tuple(job.setup)))
        self._timeout, self._budget = job.timeout or float("inf"), budget
        self._retries = job.retry_failed
        self._asked: dict[str, Spans] = defaultdict(Spans)
        self._samples: dict[str, tuple[list[bytes | str], float]] = {}

    def visit(self, key: str, batch: Batch[Any]) -> tuple[Iterable[Outcome[Any]], float]:
        """Count the batch's units. Its outcomes, as far as any could be had, and a unit's cost."""
        stage, new, spans = self.estimate.stages[batch.stage], 0, stretches(batch.indices)
        for span in spans:
            self._store.borrow(key, span)
            for unasked in self._asked[key].gaps(span):
                new += (lacking := self._lacking(key, unasked))
                stage.reused += len(unasked) - lacking
            self._asked[key].add(span)
        if not any(self._lacking(key, span) for span in spans):
            return SavedOutcomes(self._store, key, batch), 0.0
        if new and key not in self._samples and self._budget > 0:
            self._samples[key] = self._time(batch)
        sample, cost = self._samples.get(key, ([], 0.0))
        stage.units += new
        if new and cost:
            stage.costs.append(cost)
            stage.timed_units += new
            stage.timed_seconds += new * cost
        return _Repeated(sample, batch), cost

    def _lacking(self, key: str, span: range) -> int:
        return sum(map(len, self._store.missing(key, span))) + self._retries * self._store.failed(key).count(
            span
        )

    def _time(self, batch: Batch[Any]) -> tuple[list[bytes | str], float]:
        payloads = [
            self._settings,
            *(payload for value in (batch.function, *batch.args) for payload in pack(value)),
        ]
        spread = batch.indices[:: max(1, len(batch.indices) // BATCH_UNITS)][:BATCH_UNITS]
        limit = min(self._timeout, max(self._budget, 1.0))
        attempts = list(guarded_attempts(payloads, spread, BATCH_SECONDS, limit))
        times = [attempt.seconds for attempt in attempts]
        results = [attempt.result for attempt in attempts]
        self._budget -= sum(times)
        if results and limit < self._timeout and str(results[-1][: len(TIMED_OUT)]) == TIMED_OUT:
            self.estimate.whole = False
            results.pop()
        self.estimate.tried += len(results)
        failed = zip(spread, results, strict=False)
        self.estimate.errors += [f"{batch.unit(i)}: {error}" for i, error in failed if isinstance(error, str)]
        # A first call also fills caches.
        return results, max(fmean(times[1:] or times), 1e-7) if times else 0.0


def estimate(job: Job, saved: Store, budget: float = BUDGET_SECONDS) -> CostEstimate:
    sampler = _Sampler(job, saved, budget)
    result = sampler.estimate
    turns: deque[tuple[Plan[Any], Any, float]] = deque((plan, None, 0.0) for plan in job.plans())
    while turns:
        plan, answer, chain = turns.popleft()
        try:
            batches = plan.send(answer)
        except StopIteration:
            continue
        except Exception:
            if answer is None:
                raise
            result.whole = False  # repeated outcomes are not what a plan is written for
            continue
        visits = list(map(sampler.visit, keys_of(batches), batches))
        chain += max((cost for _, cost in visits), default=0.0)
        result.chain_seconds = max(result.chain_seconds, chain)
        answer = [outcomes for outcomes, _ in visits]
        if all(each.sample for each in answer if isinstance(each, _Repeated)):
            turns.append((plan, answer, chain))
        elif not _ends(plan, answer):
            result.whole = False
    result.whole &= all(stage.seconds is not None for stage in result.stages.values())
    return result


def _ends(plan: Plan[Any], answer: Any) -> bool:
    """Whether a plan has no stage after the one that the budget did not cover."""
    try:
        plan.send(answer)
    except StopIteration:
        return True
    except Exception:
        return False
    return False
