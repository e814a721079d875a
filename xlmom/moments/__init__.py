"""Sample L-moments."""
