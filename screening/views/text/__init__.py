"""The phrases and tables that piped text shares with the other views. Only add to them."""
