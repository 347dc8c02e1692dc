"""What a run starts from: the station, the scenario, the stimulus and the open instruments."""
