"""What goes wrong in shared storage. None is an OSError, which readers take for a damaged or absent file."""


class StorageError(RuntimeError):
    """The storage did not answer in time, or would not do what was asked."""


class RefusedError(StorageError):
    """The bucket does not exist, or the credentials are not good for it. Trying again would not help."""


class HeldError(StorageError):
    """Another process holds the lock or the lease."""


class LeaseLostError(StorageError):
    """The lease ran out, and another process took it."""
