"""What the verdict owes to the model: doubts, and `explain`."""
