"""Specifications: each joins data, a demand model and an estimator into results."""
