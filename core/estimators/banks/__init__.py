"""Banks of Kalman filters, one filter to a hypothesis."""
