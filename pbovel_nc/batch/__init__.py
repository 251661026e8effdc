"""Converts one file or many for the command, in parallel and without repeating finished work."""
