"""A draft as one whole document, and as a link."""

from core.errors import ScenarioError
from core.scenario.attachments import packed
from core.scenario.links import link_content, to_fragment
from core.scenario.reading import Document, validate
from core.scenario.writing import plain_data, to_document
from dashboard.services.drafts import Draft
from dashboard.services.editing import Outcome
from dashboard.services.opening import named_files, open_files
from dashboard.services.uploads import Uploads, base_name

_LINK_AS_FILE = "the link.json"


def whole_document(draft: Draft, uploads: Uploads) -> Document:
    """With its data files inside. A draft that is not valid yet is kept as typed."""
    fetch = uploads.fetcher(draft.uploads)
    try:
        return to_document(validate(draft.document, fetch))
    except ScenarioError:
        names = [name for name in named_files(draft.document) if base_name(name) in draft.uploads]
        return draft.document | ({"files": packed({name: fetch(name) for name in names})} if names else {})


def share(draft: Draft, uploads: Uploads) -> Outcome:
    return Outcome(rebuild=False, link=to_fragment(plain_data(whole_document(draft, uploads))))


def open_link(draft: Draft, link: str, uploads: Uploads) -> Outcome:
    try:
        open_files(draft, {_LINK_AS_FILE: uploads.put(link_content(link))}, uploads)
    except ScenarioError as error:
        error.source = ""
        raise
    return Outcome(fresh=True, notice="Opened the scenario in the link.")
