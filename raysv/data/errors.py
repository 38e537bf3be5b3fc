"""The refusal that a key settles."""

from raysv.errors import InputError


class KeyNeededError(InputError):
    """The message names a key. A caller whose keys go in a table of their own adds where."""
