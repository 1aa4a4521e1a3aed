"""All that is inferred, as named parameters, and their places in the vector θ."""
