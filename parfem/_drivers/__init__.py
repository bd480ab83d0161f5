"""From a validated case to a result folder."""
