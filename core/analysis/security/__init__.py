"""How many false sensors a plant can withstand, whichever estimator is used."""
