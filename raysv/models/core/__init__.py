"""What every family builds on: specifications, parameters, capabilities and distributions."""
