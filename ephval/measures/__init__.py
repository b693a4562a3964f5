"""What can be read off a flight: quantities, intervals, lines of sight."""
