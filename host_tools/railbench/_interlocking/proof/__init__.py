"""Explores the running interlocking against trains that move on the layout."""
