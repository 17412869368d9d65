"""Reading trees, maps and tables as users have them, and writing results."""
