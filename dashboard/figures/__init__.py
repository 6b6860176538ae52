"""Charts as plain dictionaries, drawn from whatever evidence a result holds."""
