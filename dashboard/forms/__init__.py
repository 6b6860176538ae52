"""Forms made from the declarations in the core."""
