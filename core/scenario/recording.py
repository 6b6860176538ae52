"""The `[recording]` table."""

from core.declare.spec import REQUIRED, Spec, setting
from core.declare.values import Columns


class Recording(Spec):
    """A measured log in place of the simulation. It sets the duration and takes attacks on sensors."""

    label = "Recorded log"

    file: str = setting(REQUIRED, "File", "The log, relative to the scenario file.", max_length=1000)
    time: str | int | None = setting(
        None, "Time column", "Its name or number.", unit="s", automatic="rows are dt apart"
    )
    inputs: Columns = setting((), "Input columns", "Names or numbers, one per input of the plant.")
    sensors: Columns = setting(REQUIRED, "Sensor columns", "Names or numbers, one per sensor of the plant.")
