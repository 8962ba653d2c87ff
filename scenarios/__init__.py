"""What to study: bundled cases, file readers, outages and load states."""
