"""Reading a SPICE netlist safely, and solving it with ngspice."""
