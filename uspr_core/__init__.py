"""Plans link weights under which every demand has exactly one shortest path."""
