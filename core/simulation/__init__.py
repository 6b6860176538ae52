"""From a scenario to a trace: what the plant did, and what the estimators were told."""
