"""What to buy so that every link meets the target, and how little any metrics could need."""
