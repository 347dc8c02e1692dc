"""What the chain does to the features that a neonatologist reads."""
