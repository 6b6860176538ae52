"""Scenarios that act out one entry of a robustness table."""

from typing import Any

from core.analysis.robustness import observers_needed, outvoted
from core.errors import counted
from core.estimators.secure.grouping import Voters
from core.scenario.reading import Document

_MOST_OBSERVERS = 6000


def example_attacks(voters: Voters, attacked: int) -> dict[bool, list[int]]:
    """An attack that is survived, under True, and one that is not, where they exist. Sensors count from 0.

    In either grouping, neighbouring sensors spoil the fewest groups, and the sensors of one mass the most.
    """
    neighbours = list(range(voters.sensors))
    by_mass = sorted(neighbours, key=lambda sensor: sensor % voters.size)
    attacks = (sorted(order[:attacked]) for order in (by_mass, neighbours))
    return {2 * voters.spoiled(frozenset(sensors)) < voters.count: sensors for sensors in attacks}


def example_scenario(voters: Voters, sensors: list[int]) -> Document:
    estimator: dict[str, Any] = {"kind": "secure_fusion", "grouping": voters.grouping}
    method = "The full bank is too large here, so this takes the median over the groups."
    observers = observers_needed(voters, len(sensors))
    if voters.size > 1 and isinstance(observers, int) and observers <= _MOST_OBSERVERS:
        kept = voters.count - outvoted(voters, len(sensors))
        estimator |= {"kind": "multi_observer", "subset_size": kept, "check_size": 1}
        method = f"The bank has {counted(observers, 'candidate')}."
    return {
        "version": 1,
        "name": f"{len(sensors)} of {voters.sensors} sensors attacked, in {voters.grouping} groups",
        "description": f"{voters.tally(frozenset(sensors))}. {method if voters.size > 1 else ''}".strip(),
        "plant": {
            "kind": "mass_spring_damper",
            "masses": voters.size,
            "sensors": voters.sensors,
            "hardening": 10,
        },
        "attacks": [{"channels": [sensor + 1 for sensor in sensors], "signal": {"kind": "ramp", "slope": 1}}],
        "estimators": [estimator],
    }
