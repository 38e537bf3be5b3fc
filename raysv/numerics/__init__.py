"""Compiled kernels, random streams, vector maths and the stable distribution."""
