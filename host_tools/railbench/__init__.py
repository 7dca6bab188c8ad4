"""Bench tools for Korean railway signalling links.

The `railbench` command is the interface. Modules with a leading underscore are private.
"""
