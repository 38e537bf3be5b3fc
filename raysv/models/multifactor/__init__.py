"""The affine and logarithmic multifactor models of Chernov, Gallant, Ghysels and Tauchen (2002)."""
