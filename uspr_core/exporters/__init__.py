"""Writes a plan as tables and as router configuration."""
