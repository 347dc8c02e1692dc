"""What each simulated instrument does, and its commands."""
