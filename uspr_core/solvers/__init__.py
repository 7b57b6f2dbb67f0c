"""Finds weights, and proves how good they are."""
