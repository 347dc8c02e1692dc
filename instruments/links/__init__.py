"""Connections to instruments that speak SCPI."""
