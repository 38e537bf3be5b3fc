"""The version of the numerics, recorded with every saved part of a run.

Raise it with any change that alters a unit's result: a resumed run then recomputes the older
parts instead of mixing the two.
"""

NUMERICS_VERSION = 3
