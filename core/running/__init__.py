"""Running a scenario: price it, design its methods, drive them through the trace, and judge them."""
