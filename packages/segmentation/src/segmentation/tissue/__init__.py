"""Stained tissue: recognising it, and finding its nuclei by their outlines."""
