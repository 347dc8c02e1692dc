"""One folder a job, each with its own plan, assessment and report pages."""
