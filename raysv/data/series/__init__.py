"""Which columns of a table hold series, and what their numbers mean."""
