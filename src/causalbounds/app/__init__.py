"""The workbench: a page on this computer, over the public API."""
