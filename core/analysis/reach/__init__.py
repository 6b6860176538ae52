"""How far a limited attacker can move the state, or the estimate of it."""
