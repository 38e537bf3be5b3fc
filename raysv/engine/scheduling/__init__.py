"""Advancing plans, and cutting their units into shards."""
