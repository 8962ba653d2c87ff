"""What a command prints for a person to read. Any release may word it anew."""
