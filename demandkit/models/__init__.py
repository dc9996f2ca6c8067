"""Demand models: shares, their derivatives and utility, for given parameters."""
