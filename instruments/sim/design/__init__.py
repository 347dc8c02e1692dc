"""A board that exists only in simulation, described by numbers or by a SPICE netlist."""
