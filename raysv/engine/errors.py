"""Why a run stops without a result."""


class RunError(RuntimeError):
    """The run cannot go on. Its finished units are saved, and the same command resumes it."""


WRONG_TOKEN = (
    "refused the token, or was sent none. Put the cluster's token in RAY_AUTH_TOKEN or in "
    "~/.ray/auth_token; `ray get-auth-token` on the head prints it."
)
