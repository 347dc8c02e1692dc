"""The one circuit behind all simulated instruments."""
