"""Compiled kernels, random streams, vector maths and quadrature."""
