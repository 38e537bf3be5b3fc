"""Object storage, and the locks and leases that keep two writers apart."""
