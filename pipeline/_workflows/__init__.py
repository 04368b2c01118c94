"""What the stages do between reading and writing: running, resuming, scanning, summing up."""
