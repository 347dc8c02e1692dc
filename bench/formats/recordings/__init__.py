"""Recordings of EEG and oscilloscope traces."""
