"""Tests of the assumptions: no trend, no jump and no memory."""
