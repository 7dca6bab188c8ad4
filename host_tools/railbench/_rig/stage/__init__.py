"""Where the players of a rig run, and whose clock they keep: the simulator's, or a real one."""
