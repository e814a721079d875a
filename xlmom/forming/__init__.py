"""Help in forming regions."""
