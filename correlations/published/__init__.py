"""The published formulas: one file for each paper or family."""
