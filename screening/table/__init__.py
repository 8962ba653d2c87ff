"""The lookup table on disk: its variables, how they are cut into files, and who may write."""
