"""One reader for each file format. None executes what it reads."""
