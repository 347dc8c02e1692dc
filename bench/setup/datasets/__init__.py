"""Public EEG that is fetched on request, and kept in a cache."""
