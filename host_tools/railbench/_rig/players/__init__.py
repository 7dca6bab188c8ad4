"""What a test holds of each role in a rig."""
