"""A scenario over a grid of values, or over tolerances, on a simulated station."""
