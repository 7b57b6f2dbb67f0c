"""From bytes to text: gzip, encodings, size limits, and CSV, JSON and XML that know their lines."""
