"""Usable flows and the energy of a run-of-river plant, after Bicca (2003)."""
