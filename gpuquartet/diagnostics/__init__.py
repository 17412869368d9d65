"""Testing and timing the back ends of a machine."""
