"""What a reader assumed or left out. The subject of such a notice is the file."""
