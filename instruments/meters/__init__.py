"""Drivers of LCR meters."""
