"""Tests of a model against its data, and their wording."""
