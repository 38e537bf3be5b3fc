"""Worker processes on this machine, with which a run begins before it has any Ray."""
