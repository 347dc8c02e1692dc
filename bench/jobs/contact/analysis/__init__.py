"""Contact quality from the recording alone. Start at `monitor.ContactMonitor`."""
