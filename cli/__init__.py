"""The uspr command."""
