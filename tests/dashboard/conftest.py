import pytest

from dashboard.pages.explore_exchange import Request, exchange
from dashboard.services.workbench import Workbench


@pytest.fixture
def workbench(tmp_path):
    workbench = Workbench(folder=tmp_path / "state")
    yield workbench
    workbench.close()


@pytest.fixture
def ask(workbench):
    """One round trip of the Explore page. Edits are (do, path, value)."""

    def ask(document=None, *edits, uploads=None, **request):
        draft = document and {"document": document, "uploads": uploads or {}}
        edits = [dict(zip(("do", "path", "value"), edit, strict=False)) for edit in edits]
        return exchange(workbench, Request(**{"tab": "tab", "draft": draft, "edits": edits} | request))

    return ask
