"""Estimators, on bare arrays. Data are stored variable by observation."""
