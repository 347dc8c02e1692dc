"""Marks: which kind of EEG a recording holds, and when."""
