"""One run: its manoeuvres, its events, its end."""
