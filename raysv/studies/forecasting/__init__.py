"""What the `fit` and `rolling` kinds share: estimate on real data, forecast, test and rank."""
