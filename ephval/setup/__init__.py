"""From a scenario to its cases, and from each case to a mission."""
