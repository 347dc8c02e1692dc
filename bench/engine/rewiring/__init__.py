"""Checking that each change of the wiring was made."""
