"""A study's tasks on a Dask cluster. Dask schedules them, and runs again what a lost worker held."""

import logging
import pickle
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future

from core.errors import ScenarioError, shown
from core.studies.study import Study, Task
from core.studies.workers import Batch, Workers, run_in_worker
from core.version import __version__

CONNECT_SECONDS = 10.0
_SAME_VERSION = f"Install version {__version__} of the workbench on the scheduler and on every worker."


class Cluster(Workers):
    def __init__(self, study: Study, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise _refusal(
                'Dask is not installed. Install the extra, as in pip install ".[dask]", or use --workers.'
            ) from None
        if not address.strip():
            raise _refusal("This is empty. Give an address such as tcp://127.0.0.1:8786.")
        # Its failures reach the user as one message, without the tracebacks that it logs.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise _refusal(
                f"No Dask scheduler answers at {shown(address)} ({shown(str(error), 120)}). "
                "Start one with `dask scheduler`, and give the address that it prints."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        # The result of a task, unlike scattered data, outlives the worker that holds it.
        self._study = self._client.submit(_received, pickle.dumps(study), __version__, pure=False)

    @property
    def count(self) -> int:
        """It follows the cluster as that grows and shrinks."""
        try:
            return sum(self._client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):
            raise _lost() from None

    def submit(self, tasks: Sequence[Task]) -> Future[Batch]:
        if self._client.status != "running":
            raise _lost()
        try:
            future: Future[Batch] = self._executor.submit(run_in_worker, self._study, list(tasks))
        except CancelledError:
            raise _lost() from None
        return future

    def outcome(self, future: Future[Batch]) -> Batch | None:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return None
        except CancelledError:
            raise _lost() from None
        except Exception as error:
            # A run's own failures are rows, so this is the cluster's.
            raise _refusal(
                f"The cluster cannot run the study: {shown(str(error), 200)}. {_SAME_VERSION}"
            ) from None

    def close(self) -> None:
        self._client.close()


def _received(packed: bytes, version: str) -> Study:
    if version != __version__:
        raise RuntimeError(f"a worker has version {__version__}")
    study: Study = pickle.loads(packed)
    return study


def _refusal(message: str) -> ScenarioError:
    return ScenarioError(message, "--scheduler")


def _lost() -> ScenarioError:
    return _refusal("The connection to the scheduler was lost. Start it again and repeat the command.")
