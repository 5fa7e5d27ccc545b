"""Other tools' files and objects, and our own results: one module for each format."""
