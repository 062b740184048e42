"""Envelopes, hulls and arrangements of lines: arrays in, arrays out."""
