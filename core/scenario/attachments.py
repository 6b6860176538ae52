"""Data files inside a scenario, so that a run never touches the disk. As text: zlib, then base64."""

import base64
import zlib
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from core.errors import ScenarioError, byte_size
from core.files.disk import MOST_FILE_BYTES

_DAMAGED = "The packed data is damaged or cut short. Get a fresh copy."


def inflate(packed: bytes, most: int) -> bytes:
    """Decompress, but stop at `most` bytes: a small stream can claim to be terabytes."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(packed, most + 1)
    except zlib.error:
        content = b""
    if len(content) > most:
        raise ScenarioError(f"This unpacks to more than the limit of {byte_size(most)}. Use less data.")
    if not stream.eof:
        raise ScenarioError(_DAMAGED)
    return content


def unpacked(files: Any) -> dict[str, bytes]:
    if not isinstance(files, dict) or not all(isinstance(content, str | bytes) for content in files.values()):
        raise ScenarioError("Expected a table of file names and their packed contents.")
    contents, room = {}, MOST_FILE_BYTES
    for name, content in files.items():
        try:
            contents[str(name)] = (
                content if isinstance(content, bytes) else inflate(base64.b64decode(content), room)
            )
        except ValueError as error:
            message = str(error) if isinstance(error, ScenarioError) else _DAMAGED
            raise ScenarioError(message, str(name)) from None
        room = max(room - len(contents[str(name)]), 0)
    return contents


def packed(files: dict[str, bytes]) -> dict[str, str]:
    return {name: base64.b64encode(zlib.compress(content, 3)).decode() for name, content in files.items()}


Attachments = Annotated[
    dict[str, bytes], PlainValidator(unpacked, json_schema_input_type=dict[str, str]), PlainSerializer(packed)
]
