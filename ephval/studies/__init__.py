"""What flies a scenario many times to answer a question."""
