"""Opens a file or live ports, and chooses the link that gives their bytes meaning."""
