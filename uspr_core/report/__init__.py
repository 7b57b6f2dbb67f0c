"""Shows a plan to a person."""
