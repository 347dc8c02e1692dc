"""A short replay with probes that tell one fault from another."""
