"""Values between stations."""
