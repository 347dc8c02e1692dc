"""Runs on a device that records with its own software: play a programme, then take in its file."""
