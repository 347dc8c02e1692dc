"""Electrodes against a reference electrode that was recorded with them."""
