"""The types that every stage speaks. This package imports nothing else of ours."""
