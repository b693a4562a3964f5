"""Plain tables of states, as people and their tools write them. What is ambiguous is refused, never guessed."""
