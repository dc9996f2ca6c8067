"""Results: what every fitted model offers."""
