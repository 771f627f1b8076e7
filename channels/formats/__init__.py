"""Readers for the file formats that hold channels."""
