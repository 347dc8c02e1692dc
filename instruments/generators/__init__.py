"""Drivers of waveform generators."""
