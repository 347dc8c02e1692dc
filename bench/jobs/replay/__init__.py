"""Replaying EEG through every stage, and scoring what each one loses."""
