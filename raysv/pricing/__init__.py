"""Option prices and implied volatility.

`api` and `implied` check a user's `terms`. `selection` turns a study's quotes into `contracts`. Either are
arranged as a `chain`, which `fourier` or `monte_carlo` prices, whichever the model's capability allows.
"""
