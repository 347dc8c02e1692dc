"""Drivers of the amplifiers under test."""
