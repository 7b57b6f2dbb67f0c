"""One module per file format. Each has `read(source)`, which gives None for a file of another format."""
