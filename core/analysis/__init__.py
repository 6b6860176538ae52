"""What can be said about a plant or a method without running it."""
