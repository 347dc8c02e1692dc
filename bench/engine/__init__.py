"""The one path from a plan through captures to a verdict. It is handed a procedure."""
