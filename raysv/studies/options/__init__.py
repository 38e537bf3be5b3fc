"""The parts of the `options` kind: quotes in, calibrations, pricing errors and density forecasts out."""
