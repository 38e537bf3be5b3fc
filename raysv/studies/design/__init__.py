"""Monte Carlo designs: cells of factors and their replications."""
