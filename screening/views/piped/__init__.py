"""What a command prints into a pipe or a file. Programs read it, so only add lines."""
