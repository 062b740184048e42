"""File formats: each reader turns a file into plain tables, and runs none of it."""
