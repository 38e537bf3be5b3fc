def replicate(rng, a, b):
    return {"length": len(a), "draw": rng.random()}
