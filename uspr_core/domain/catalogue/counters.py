"""What interface counters, and the estimates made from them, show or lack."""
