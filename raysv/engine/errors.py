"""Why a run stops without a result."""


class RunError(RuntimeError):
    """The run cannot go on. Its finished units are saved, and the same command resumes it."""
