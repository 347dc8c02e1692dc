"""The sockets and serial ports on which the simulated instruments are served."""
