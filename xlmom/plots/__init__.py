"""Figures. The modules here load matplotlib, so the accessor imports them on first use."""
