def replicate(rng, n):
    return {"largest": rng.standard_normal(n).max()}
