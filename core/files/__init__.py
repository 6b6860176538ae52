"""Reading and writing the formats that users bring and take away."""
