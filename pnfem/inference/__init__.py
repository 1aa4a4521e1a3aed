"""Priors, noise, optimisers and samplers. A model is seen here only as arrays."""
