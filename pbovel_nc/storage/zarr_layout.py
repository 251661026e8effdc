"""How this package lays out a Zarr store: JSON in xarray's conventions, and a file per chunk.

The stores are written and read without the zarr library, which takes several times as long over
so many small arrays.
"""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dataset.templates import Attributes
from ..fields import Array

CONSOLIDATED_KEYS = {2: ".zmetadata", 3: "zarr.json"}
"""By Zarr format: the document that repeats the metadata of all the arrays."""

_LEVEL = 3
_JSON_INDENT = 1


@dataclass
class ArrayLayout:
    name: str
    zarr_format: int
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    """Text has a fixed width in format 2, for the sake of GDAL and xarray. In 3 it is `object`."""
    attrs: Attributes
    fill_value: Any

    def chunk_key(self, index: tuple[int, ...]) -> str:
        numbers = [str(number) for number in index]
        if self.zarr_format == 2:
            return f"{self.name}/{'.'.join(numbers) or '0'}"
        return "/".join([self.name, "c", *numbers])

    def compress(self, chunk: Array) -> bytes:
        import numcodecs

        data = np.ascontiguousarray(chunk, self.dtype.newbyteorder("<"))
        if self.dtype == object:
            data = numcodecs.VLenUTF8().encode(data.ravel())
        # Zstandard's checksum turns a corrupt chunk into an error, instead of other numbers.
        return bytes(numcodecs.Zstd(level=_LEVEL, checksum=True).encode(data))

    def decompress(self, data: bytes) -> Array:
        import numcodecs

        content = numcodecs.Zstd().decode(data)
        if self.dtype == object:
            values = numcodecs.VLenUTF8().decode(content)
        else:
            values = np.frombuffer(content, self.dtype.newbyteorder("<"))
        return np.asarray(values).reshape(self.chunk_shape)


def dump_json(document: dict[str, Any]) -> bytes:
    return json.dumps(document, indent=_JSON_INDENT).encode("ascii")


def is_written_by_us(document: bytes) -> bool:
    """Tell our metadata from the zarr library's, which is indented differently.

    An attribute would not do as a mark, because xarray copies the attributes with a store.
    """
    return document.startswith(b"{\n" + b" " * _JSON_INDENT + b'"')


def metadata_documents(
    arrays: list[ArrayLayout], attrs: Attributes, zarr_format: int
) -> dict[str, Any]:
    """Return all the JSON documents of a store by their keys."""
    if zarr_format == 2:
        documents: dict[str, Any] = {".zgroup": {"zarr_format": 2}, ".zattrs": attrs}
        for array in arrays:
            documents[f"{array.name}/.zattrs"] = array.attrs | {"_ARRAY_DIMENSIONS": array.dims}
            documents[f"{array.name}/.zarray"] = _describe_in_format_2(array)
        return documents | {".zmetadata": {"metadata": documents, "zarr_consolidated_format": 1}}

    descriptions = {array.name: _describe_in_format_3(array) for array in arrays}
    group = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attrs,
        # Format 3 has not standardised this yet, but without it xarray warns on every open.
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": descriptions,
        },
    }
    documents = {f"{name}/zarr.json": description for name, description in descriptions.items()}
    return documents | {"zarr.json": group}


def _json_fill_value(array: ArrayLayout) -> int | str | None:
    if array.fill_value is None:
        return None
    return "NaN" if np.isnan(array.fill_value) else int(array.fill_value)


def _describe_in_format_2(array: ArrayLayout) -> dict[str, Any]:
    return {
        "zarr_format": 2,
        "shape": array.shape,
        "chunks": array.chunk_shape,
        "dtype": array.dtype.newbyteorder("<").str,
        "fill_value": _json_fill_value(array),
        "order": "C",
        "filters": None,
        "dimension_separator": ".",
        # TensorStore refuses the key "checksum" here. Every reader finds it in the chunk itself.
        "compressor": {"id": "zstd", "level": _LEVEL},
    }


def _describe_in_format_3(array: ArrayLayout) -> dict[str, Any]:
    fill_value = _json_fill_value(array)
    attrs = array.attrs
    if isinstance(fill_value, int):
        attrs = attrs | {"_FillValue": fill_value}
    serializer: dict[str, Any]
    if array.dtype == object:
        data_type, fill_value = "string", ""
        serializer = {"name": "vlen-utf8", "configuration": {}}
    else:
        data_type, fill_value = array.dtype.name, fill_value or 0
        serializer = {"name": "bytes", "configuration": {"endian": "little"}}
    compressor = {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": True}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": array.shape,
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": array.chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": fill_value,
        "codecs": [serializer, compressor],
        "attributes": attrs,
        "dimension_names": array.dims,
    }


def parse_metadata(
    consolidated: dict[str, Any], zarr_format: int
) -> tuple[list[ArrayLayout], Attributes]:
    """Return the arrays and the global attributes. This reverses `metadata_documents`."""
    if zarr_format == 2:
        documents = consolidated["metadata"]
        names = [key.removesuffix("/.zarray") for key in documents if key.endswith("/.zarray")]
        return [_parse_format_2(name, documents) for name in names], documents[".zattrs"]
    descriptions = consolidated["consolidated_metadata"]["metadata"]
    arrays = [_parse_format_3(name, description) for name, description in descriptions.items()]
    return arrays, consolidated["attributes"]


def _parse_format_2(name: str, documents: dict[str, Any]) -> ArrayLayout:
    description = documents[f"{name}/.zarray"]
    attrs = dict(documents[f"{name}/.zattrs"])
    fill_value = description["fill_value"]
    return ArrayLayout(
        name=name,
        zarr_format=2,
        dims=tuple(attrs.pop("_ARRAY_DIMENSIONS")),
        shape=tuple(description["shape"]),
        chunk_shape=tuple(description["chunks"]),
        dtype=np.dtype(description["dtype"]),
        attrs=attrs,
        fill_value=np.nan if fill_value == "NaN" else fill_value,
    )


def _parse_format_3(name: str, description: dict[str, Any]) -> ArrayLayout:
    attrs = dict(description["attributes"])
    data_type = description["data_type"]
    return ArrayLayout(
        name=name,
        zarr_format=3,
        dims=tuple(description["dimension_names"]),
        shape=tuple(description["shape"]),
        chunk_shape=tuple(description["chunk_grid"]["configuration"]["chunk_shape"]),
        dtype=np.dtype(object if data_type == "string" else data_type),
        fill_value=attrs.pop("_FillValue", None),
        attrs=attrs,
    )
