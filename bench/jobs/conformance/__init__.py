"""Measuring an amplifier's data-sheet figures."""
