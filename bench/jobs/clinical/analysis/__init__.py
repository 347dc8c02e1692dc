"""Clinical features of EEG, and what changed them. Arrays in and numbers out."""
