"""The search for a target: it lowers what every link costs at its worst, over all hours and failures."""
