"""The weights that an ONNX model keeps in files beside it.

ONNX Runtime would look for them in the working directory, and might find another network's.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harqenv.base.errors import InputError, missing_extra
from harqenv.base.notes import tell
from harqenv.base.reading import file_bytes


def with_weights(path: Path, data: bytes) -> tuple[bytes, dict[str, bytes]]:
    """Return the model with all its weights inside, and the files that held them, by name."""
    try:
        import onnx
        from google.protobuf.message import DecodeError
    except ImportError:
        raise missing_extra("an ONNX network", "onnx") from None
    try:
        model = onnx.load_model_from_string(data)
    except DecodeError:
        return data, {}  # its loader says more
    files: dict[str, bytes] = {}
    for tensor in [one for one in _messages(model) if isinstance(one, onnx.TensorProto)]:
        if tensor.data_location == onnx.TensorProto.EXTERNAL:
            place = {entry.key: entry.value for entry in tensor.external_data}
            name, start = place.get("location", ""), int(place.get("offset", 0))
            if name not in files:
                files[name] = _beside(path, name)
            end = start + int(place["length"]) if "length" in place else None
            tensor.raw_data, tensor.data_location = files[name][start:end], onnx.TensorProto.DEFAULT
            del tensor.external_data[:]
    return model.SerializeToString() if files else data, files


def _messages(message: Any) -> Iterator[Any]:
    """Walk all of a model, since subgraphs, functions and attributes hold tensors too."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for part in [value] if hasattr(value, "ListFields") else value:
                yield from _messages(part)


def _beside(model: Path, name: str) -> bytes:
    file = model.parent / name
    # A cache may hold both files as links into one other folder.
    homes = model.parent.resolve(), model.resolve().parent
    if not any(file.resolve().is_relative_to(home) for home in homes):
        raise InputError(
            f"{model} takes its weights from {name}, which is outside its folder. Export it again, "
            "with the weights beside it"
        )
    if not file.is_file():
        raise InputError(
            f"{model} has its weights in {name}, which is not beside it; keep the two files "
            "together"
        )
    owner = file.with_suffix("")
    if owner.suffix == ".onnx" and owner.is_file() and not owner.samefile(model):
        tell(
            f"{model} takes its weights from {name}, which is named after {owner.name}. If that "
            "was exported again since the copy was made, these are its new weights"
        )
    return file_bytes(file)
