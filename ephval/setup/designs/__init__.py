"""From a [design] table to the orbit that it asks for: a file for each kind."""
