"""The run folder: its manifest, its final tables and its saved units."""
