"""Turns users' files into domain objects."""
