"""From rows of interface counters to readings."""
