"""What a fit holds, and the values that follow from it."""
