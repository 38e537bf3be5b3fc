"""What a worker does with a shard."""

from collections.abc import Iterator

from raysv.engine.environment import mismatch
from raysv.engine.workers.attempts import Attempt, attempt_units, load_unit, settings_of
from raysv.engine.workers.shard import Finished, Lost
from raysv.numerics.compiling import has_compiled


def run_shard(start: int, stop: int, seconds: float, *payloads: bytes) -> Finished | Lost:
    """Stops early when the time or the size allowed is used up. The driver hands out the rest again."""
    settings = settings_of(payloads[0])
    if problem := mismatch(settings.versions):
        return Lost("fatal", problem)
    attempts: Iterator[Attempt]
    if settings.timeout is None:
        attempts = attempt_units(load_unit(payloads), range(start, stop), seconds)
    else:
        from raysv.engine.workers.guard import guarded_attempts

        attempts = guarded_attempts(payloads, range(start, stop), seconds, settings.timeout)
    made = list(attempts)
    if not made:
        return Lost("worker")
    if shortage := made[-1].shortage:
        error = str(made.pop().result)
        if not made:
            return Lost(shortage, error, spent=True)
    results, times, tracebacks, _ = zip(*made, strict=True)
    trace = next(filter(None, tracebacks), None)
    return Finished(list(results), sum(times), trace, spent=bool(shortage), compiled=has_compiled())
