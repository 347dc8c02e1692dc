"""Impedance sweeps of electrodes, and their fitted models."""
