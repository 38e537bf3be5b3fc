"""Ray, shards and the run folder. Knows no finance."""
