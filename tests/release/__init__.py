"""The promise to programs: what was written against the last release still works."""
