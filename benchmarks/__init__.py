"""Measures speed, memory and quality. Run from a checkout; not installed."""
