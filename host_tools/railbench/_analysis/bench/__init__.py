"""The bench page: the driver's display, the nodes and a running timeline."""
