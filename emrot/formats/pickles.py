"""Pickles of NumPy arrays, read without running any of their code, and written for any NumPy.

A pickle is a program for a stack machine. This machine knows only the steps that arrays and lists
of numbers need. It imports nothing and calls nothing: a call is recorded, and the record is then
checked and turned into an array.
"""

import io
import math
import pickle
import pickletools
import re
import shutil
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from emrot.errors import DataError
from emrot.streaming import Source
from emrot.streaming.source import LARGEST_PICKLE, begins_as_pickle

_AROUND_ARRAYS = 1000  # bytes of a pickle that is written, at most
_NAMES = {"numpy.dtype": "dtype", "numpy.ndarray": "ndarray", "_codecs.encode": "encode"} | {
    f"numpy.{core}.{name}": name.partition(".")[2]
    for core in ("core", "_core")
    for name in ("multiarray._reconstruct", "multiarray.scalar", "numeric._frombuffer")
}
_LITERAL = re.compile(r"(SHORT_)?(BIN)?(INT|LONG|FLOAT|UNICODE|STRING|BYTES|BYTEARRAY)\d?")
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, Warning)
_CHECKPOINT = "it seems to be a checkpoint of a model, such as weights.pkl"


class _Refusal(Exception):
    """The pickle is not one of plain arrays. The argument says why."""


@dataclass(frozen=True, slots=True)
class _Name:
    """Stands in for one of the listed functions and classes."""

    name: str


@dataclass(eq=False, slots=True)
class _Call:
    """A call that the pickle asks for, and the state that it would then give to the result."""

    name: str
    arguments: Any
    state: Any = None


def is_pickle(source: Source) -> bool:
    return begins_as_pickle(source.name, source.head)


def read_pickle(source: Source, most_items: int = 1000) -> Any:
    """Return an array or a number, or a tuple or list of about `most_items` of those at most."""
    try:
        if source.head.startswith((b"PK", b"\x80\x02\x8a\x0al\xfc\x9cF")):  # PyTorch's two forms
            raise _Refusal(_CHECKPOINT)
        if source.size > LARGEST_PICKLE:
            raise _Refusal("it is larger than 4 GB")
        stream = io.BytesIO(source.read(0, source.size))
        found = _Machine().run(stream, most_steps=100 + 16 * most_items)
        if stream.read(1):
            raise _Refusal("more follows its first object, as in the z.pkl of older runs")
        if not isinstance(found, tuple | list):
            return _value(found)
        values = {id(item): item for item in found}  # an item may stand in many places
        values = {key: _value(item) for key, item in values.items()}
        return type(found)(values[id(item)] for item in found)
    except _Refusal as refusal:
        raise DataError(f"{source.name} is a pickle that emrot does not read: {refusal}.") from None
    except DataError:  # which is a ValueError too
        raise
    except _DAMAGE:
        raise DataError(f"{source.name}: the pickle is cut short or damaged.") from None


class _Machine:
    def __init__(self) -> None:
        self._stack: list[Any] = []
        self._marks: list[int] = []
        self._memo: dict[int, Any] = {}
        push, pop, last = self._stack.append, self._stack.pop, self._last
        steps: dict[str, Callable[[Any], object]] = {
            "PROTO FRAME STOP READONLY_BUFFER": lambda _: None,
            "MARK": lambda _: self._marks.append(len(self._stack)),
            "PUT BINPUT LONG_BINPUT": self._remember,
            "MEMOIZE": lambda _: self._remember(len(self._memo)),
            "GET BINGET LONG_BINGET": lambda key: push(self._memo[key]),
            "NONE": lambda _: push(None),
            "NEWTRUE": lambda _: push(True),
            "NEWFALSE": lambda _: push(False),
            "EMPTY_TUPLE": lambda _: push(()),
            "TUPLE": lambda _: push(tuple(self._since_mark())),
            "TUPLE1": lambda _: push(last(1)),
            "TUPLE2": lambda _: push(last(2)),
            "TUPLE3": lambda _: push(last(3)),
            "EMPTY_LIST": lambda _: push([]),
            "LIST": lambda _: push(self._since_mark()),
            "APPEND": lambda _: self._extend([pop()]),
            "APPENDS": lambda _: self._extend(self._since_mark()),
            "GLOBAL": lambda words: push(_stand_in(*words.split(" ", 1))),
            "STACK_GLOBAL": lambda _: push(_stand_in(*last(2))),
            "REDUCE": lambda _: self._record_call(*last(2)),
            "BUILD": lambda _: self._record_state(pop()),
        }
        self._steps = {name: step for names, step in steps.items() for name in names.split()}
        self._steps |= {x.name: push for x in pickletools.opcodes if _LITERAL.fullmatch(x.name)}

    def run(self, stream: BinaryIO, most_steps: int) -> Any:
        for count, (opcode, argument, _) in enumerate(pickletools.genops(stream)):
            if count > most_steps:
                raise _Refusal("it is a list that is too long, perhaps of row numbers (ind.pkl)")
            if step := self._steps.get(opcode.name):
                step(argument)
            elif "DICT" in opcode.name:
                raise _Refusal("it holds a dictionary, as a checkpoint or a configuration does")
            else:
                raise _Refusal(f"it holds more than arrays of numbers (the step {opcode.name})")
        (result,) = self._stack
        return result

    def _last(self, count: int) -> tuple[Any, ...]:
        return tuple(reversed([self._stack.pop() for _ in range(count)]))

    def _since_mark(self) -> list[Any]:
        return list(self._last(len(self._stack) - self._marks.pop()))

    def _remember(self, key: int) -> None:
        self._memo[key] = self._stack[-1]

    def _extend(self, items: list[Any]) -> None:
        list.extend(self._stack[-1], items)

    def _record_call(self, function: _Name, arguments: Any) -> None:
        self._stack.append(_Call(function.name, arguments))

    def _record_state(self, state: Any) -> None:
        self._stack[-1].state = state


def _stand_in(module: str, name: str) -> _Name:
    whole = ".".join([module, name])  # this refuses what is not text
    if whole in _NAMES:
        return _Name(_NAMES[whole])
    if module.startswith("torch") or whole == "collections.OrderedDict":
        raise _Refusal(_CHECKPOINT)
    raise _Refusal(f"it asks for {whole[:80]!r}, and only NumPy's arrays of numbers are read")


def _value(item: Any) -> Any:
    match item:
        case int() | float():
            return item
        case _Call("_reconstruct", (_Name("ndarray"), _, _), (1, shape, dtype, fortran, data)):
            return _array(data, dtype, shape, bool(fortran))
        case _Call("_frombuffer", (data, dtype, shape, "C" | "F" as order)):
            return _array(data, dtype, shape, order == "F")
        case _Call("_frombuffer", (data, dtype, shape, "K", tuple(axes))):  # a transposed array
            return _array(data, dtype, shape, False).transpose(axes)
        case _Call("scalar", (dtype, data)):
            return _array(data, dtype, (), False).item()
    raise _Refusal("it holds something other than arrays of numbers")


def _array(data: Any, dtype: Any, shape: Any, fortran: bool) -> NDArray[Any]:
    match dtype:
        case _Call("dtype", (str(code), _, _), (3, "<" | ">" | "|" as order, None, None, None, *_)):
            kind = np.dtype(order + code) if re.fullmatch("f[248]|[iu][1248]", code) else None
        case _:
            kind = None
    if kind is None:
        raise _Refusal("it holds an array of something other than plain numbers")
    match data:
        case _Call("encode", (str(text), "latin1")) | str(text):  # protocols 0 to 2
            data = text.encode("latin-1")
    if len(shape) > 8 or not all(type(n) is int and 0 <= n <= LARGEST_PICKLE for n in shape):
        raise ValueError
    if math.prod(shape) * kind.itemsize != len(data):
        raise ValueError
    return np.frombuffer(data, kind).reshape(shape, order="F" if fortran else "C")


@dataclass(frozen=True)
class ArrayToWrite:
    """An array of little-endian floats, whose bytes are in a temporary file."""

    shape: tuple[int, ...]
    dtype: str  # "f4" or "f8"
    data: IO[bytes]


def write_pickle(stream: BinaryIO, *arrays: ArrayToWrite, as_tuple: bool) -> None:
    """Write one array, or a tuple of them, under NumPy 1's names, which NumPy 2 loads too."""
    sizes = [math.prod(array.shape) * np.dtype(array.dtype).itemsize for array in arrays]
    if sum(sizes) + _AROUND_ARRAYS > LARGEST_PICKLE:
        raise DataError(f"{arrays[0].shape[0]:,} particles are too many for a pickle of 4 GB.")
    stream.write(pickle.PROTO + b"\3")
    if as_tuple:
        stream.write(pickle.MARK)
    for array, size in zip(arrays, sizes, strict=True):
        stream.write(
            _call("numpy.core.multiarray _reconstruct", _name("numpy ndarray"), (0,), b"b")
        )
        stream.write(pickle.MARK + _literal(1) + _literal(array.shape))
        stream.write(_call("numpy dtype", b"", array.dtype, False, True))
        stream.write(_literal((3, "<", None, None, None, -1, -1, 0)) + pickle.BUILD)
        stream.write(pickle.NEWFALSE + pickle.BINBYTES + struct.pack("<I", size))
        array.data.seek(0)
        shutil.copyfileobj(array.data, stream)
        stream.write(pickle.TUPLE + pickle.BUILD)
    if as_tuple:
        stream.write(pickle.TUPLE)
    stream.write(pickle.STOP)


def _name(words: str) -> bytes:
    return pickle.GLOBAL + words.replace(" ", "\n").encode() + b"\n"


def _call(function: str, first: bytes, *others: object) -> bytes:
    arguments = first + b"".join(map(_literal, others))
    return _name(function) + pickle.MARK + arguments + pickle.TUPLE + pickle.REDUCE


def _literal(value: object) -> bytes:
    """Return the steps that build a plain value, without the protocol's mark and the stop."""
    return pickletools.optimize(pickle.dumps(value, 3))[2:-1]
