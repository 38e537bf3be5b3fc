"""Users' own functions and models, made loadable on every worker."""
