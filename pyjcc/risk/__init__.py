"""The true risk of a solution, beyond the sample that it was fitted to."""
