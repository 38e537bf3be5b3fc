"""One module for each family of models. Named models are restrictions of a family."""
