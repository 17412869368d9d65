"""Gene flow: level-1 networks, from the quartet frequencies of whole groups of taxa."""
