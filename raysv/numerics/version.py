"""The version of the numerics as a whole, which is part of every unit's fingerprint.

Raising it computes every saved unit again. A change to one module raises that module's
`RESULTS_VERSION` instead: see `raysv.code_versions`.
"""

NUMERICS_VERSION = 3
