"""What every study shares: running, resuming, storing and comparing."""
