"""Answers as people read them: sentences, tables, pictures and pages."""
