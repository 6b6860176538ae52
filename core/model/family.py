"""The same plant with other values of its parameters."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from core.model.nominal import Model


class Family(Protocol):
    """A name is a setting (`stiffness`) or an entry of one (`stiffness[2]`, `A[1,1]`).

    An unknown name or an impossible value raises ScenarioError.
    """

    def names(self) -> list[str]:
        """Some names that work, the most telling first."""

    def value(self, name: str) -> float: ...

    def varied(self, values: Mapping[str, float]) -> "Model": ...
