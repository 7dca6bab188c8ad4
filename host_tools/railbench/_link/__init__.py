"""What every link shares."""
