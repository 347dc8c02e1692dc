"""Files of impedance against frequency."""
