"""The workbench: a page on this computer that writes a study file and shows its answers.

The page edits a `Draft`. For each answer the draft is written out as a study file, which another
process loads and solves through the public API. Only `reading` uses private parts of the library.
"""
