"""Many files and many releases: converting folders, storing stacks, and verifying."""
