"""Typer commands and rich output. No statistics."""
