"""Drivers of oscilloscopes."""
