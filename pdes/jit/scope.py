"""The base layer of the translator: what names and attributes mean in one function."""

import builtins
import inspect
from collections.abc import Iterator
from enum import Enum
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.jit import enums
from pdes.jit.emitter import Emitter, literal
from pdes.jit.identity import class_of
from pdes.jit.types import (
    CTX,
    INT,
    RNG,
    SELF,
    Array,
    Row,
    Scalar,
    Special,
    Static,
    Type,
    Unsupported,
    Value,
    describe,
    enum_of,
    group,
    join,
    leaves,
    words_of,
)

if TYPE_CHECKING:
    from pdes.jit.specialise import TranslationUnit

MISSING = object()


class Widened(Exception):
    """Raised when a type has grown, so that the pass is void and must be repeated."""


class Scope:
    """Resolves locals, globals and attributes.

    `types` holds the locals' types. It outlives this pass, and only ever widens. `layout` describes
    `self`: a `StateLayout` for an LP, and a `StepEffects` in a world.
    """

    def __init__(
        self, unit: "TranslationUnit", layout: Any, function: FunctionType, types: dict[str, Type]
    ) -> None:
        self.unit, self.layout, self.function, self.types = unit, layout, function, types
        self.out = Emitter(unit.callbacks)
        self.assigned: set[str] = set()  # the locals that surely have a value at this point
        self.unchecked = is_engine(function)
        self.prefix = "v"  # of its variables
        self.aliases: dict[str, Value] = {}  # parameters that need no variable

    def variable(self, name: str) -> Value:
        number, of = list(self.types).index(name), self.types[name]
        return Value(of, tuple(f"{self.prefix}{number}_{i}" for i in range(len(words_of(of)))))

    def flag(self, name: str) -> str:
        """Return the name of the generated flag that says whether a local has been set."""
        return f"{self.prefix}{list(self.types).index(name)}_set"

    def declarations(self) -> Iterator[str]:
        for name, of in self.types.items():
            if not self.unchecked:
                yield f"{self.flag(name)} = False"
            for code, word in zip(self.variable(name).words, words_of(of), strict=True):
                yield f"{code} = {word()}"

    def widen_local(self, name: str, value: Value, holder: str) -> Value:
        """Return a local's variable, or raise `Widened` if its type had to grow for `value`."""
        if generator_in(value):
            raise Unsupported("a generator cannot be kept: loop over the call itself")
        known = self.types.setdefault(name, value.type)
        self.types[name] = join(known, value.type, holder)
        if self.types[name] != known:
            raise Widened
        return self.variable(name)

    def set_local(self, name: str, value: Value) -> None:
        self.out.assign(self.widen_local(name, value, f"`{name}`"), value)
        if name not in self.assigned and not self.unchecked:
            self.out.line(f"{self.flag(name)} = True")
            self.assigned.add(name)

    def get(self, name: str) -> Value:
        """Translate a read of a name, with a check if it is a local that may be unset."""
        code = self.function.__code__
        if name in self.aliases:
            return self.aliases[name]
        if name not in code.co_varnames + code.co_cellvars:
            return self.constant(self.outer(name), f"`{name}`")
        if name not in self.types:
            raise Unsupported(f"`{name}` is read before any line sets it: give it a value first")
        if name not in self.assigned and not self.unchecked:
            unset = f"the local variable {name!r} has no value yet"
            self.out.fail_if(f"not {self.flag(name)}", lambda: UnboundLocalError(unset))
        return self.variable(name)

    def outer(self, name: str) -> Any:
        """Return the present value of a closure variable, a global or a built-in."""
        function = self.function
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        try:
            if name in cells:
                return cells[name].cell_contents
            return {**vars(builtins), **function.__globals__}[name]
        except (KeyError, ValueError):
            raise Unsupported(f"`{name}` is not defined") from None

    def constant(self, value: Any, holder: str) -> Value:
        """Return the value for an object from outside the state, as it is when the run begins."""
        if known := literal(value):
            return known
        if type(value) in (np.ndarray, list, tuple):
            return self.array_constant(value, holder)
        return Value(Static(value))

    def mangled(self, name: str) -> str:
        """Apply Python's mangling to a private name such as `__x`."""
        owners = self.function.__qualname__.split(".")[-2:-1]
        private = name.startswith("__") and not name.endswith("__") and owners
        return f"_{owners[0].lstrip('_')}{name}" if private else name

    def attribute(self, owner: Value, name: str) -> Value:
        if name == "__class__":
            return Value(Static(class_of(self.out, owner, self.layout.cls)))
        match owner.type:
            case Scalar() if enum := enum_of(owner.type):
                if name in ("name", "value"):
                    return enums.name_or_value(self.out, owner, name)
                if isinstance(member := look_up(name, enum.__mro__), property):
                    enums.require_member(self.out, enum, owner)
                    return self.unit.call(self, member.fget, [owner], {}, uses_result=True)
            case Static(Enum() as known) if name in ("name", "value"):
                return self.constant(getattr(known, name), f"{known!r}.{name}")
            case Array(container=np.ndarray) if name in ("shape", "size", "ndim"):
                sizes = [Value(INT, (word,)) for word in owner.words[1:]]
                code = " * ".join(owner.words[1:]) if name == "size" else str(len(sizes))
                return group(sizes) if name == "shape" else Value(INT, (self.out.temp(code),))
            case Static() if owner.type == SELF:
                return self.own_attribute(name)
            case Static() if owner.type == CTX:
                return self.context_attribute(name)
            case Static() if owner.type == RNG and name == "generator":
                raise Unsupported("ctx.rng.generator is not supported: draw from ctx.rng in a loop")
            case Static() if owner.type == RNG:
                return Value(Static(Special("draw", name)))
            case Static(Special("super", classes)):
                return self.class_attribute(name, classes)
            case Static(known) if inspect.ismodule(known) or inspect.isclass(known):
                if not hasattr(known, name):
                    raise Unsupported(f"{known.__name__} has no attribute `{name}`")
                return self.constant(getattr(known, name), f"{known.__name__}.{name}")
        raise Unsupported(f"`.{name}` on {describe(owner.type)} is not supported")

    def class_attribute(self, name: str, classes: tuple[type, ...]) -> Value:
        member, holder = look_up(name, classes), f"{self.layout.cls.__name__}.{name}"
        if isinstance(member, property):
            return self.unit.call(self, member.fget, [Value(SELF)], {}, uses_result=True)
        if isinstance(member, FunctionType):
            return Value(Static(Special("method", member)))
        if isinstance(member, staticmethod | classmethod):
            return Value(Static(member.__get__(None, self.layout.cls)))
        if member is MISSING or hasattr(member, "__get__"):
            raise Unsupported(f"{holder} is not a plain attribute, method or property")
        return self.constant(member, holder)

    def set_attribute(self, owner: Value, name: str, value: Value) -> None:
        if owner.type != SELF:
            raise Unsupported(f"only attributes of self can be set, and `.{name}` is not one")
        cls, holder = self.layout.cls, f"{self.layout.cls.__name__}.{name}"
        member = look_up(name, cls.__mro__)
        if isinstance(member, property) and member.fset:
            self.unit.call(self, member.fset, [Value(SELF), value], {}, uses_result=False)
        elif isinstance(member, property):
            raise Unsupported(f"{holder} cannot be set in the ordinary way")
        else:
            self.set_own_attribute(name, value)

    # Each kind of model supplies the rest.

    def context_attribute(self, name: str) -> Value:
        """Translate a read of `ctx.name`."""
        raise NotImplementedError

    def own_attribute(self, name: str) -> Value:
        """Translate a read of `self.name`."""
        raise NotImplementedError

    def set_own_attribute(self, name: str, value: Value) -> None:
        """Translate `self.name = value`, where `name` is not a property."""
        raise NotImplementedError

    def array_constant(self, value: Any, holder: str) -> Value:
        """Return a read-only array for an array, list or long tuple from outside the state."""
        raise NotImplementedError


def is_engine(function: FunctionType) -> bool:
    """Return whether a function is pdes's own, which is inlined and left unchecked."""
    return (function.__module__ or "").startswith("pdes.")


def generator_in(value: Value) -> Any:
    """Return the call of a generator function that `value` stands for, or None."""
    match value.type:
        case Static(Special("generator", call)):
            return call
    return None


def look_up(name: str, classes: tuple[type, ...]) -> Any:
    """Return `name` from the first of `classes` to define it, unbound, or `MISSING`."""
    return next((vars(cls)[name] for cls in classes if name in vars(cls)), MISSING)


def check_sendable(args: Value) -> None:
    for leaf in leaves(args.type):
        if isinstance(leaf, Array | Row) or (
            isinstance(leaf, Static) and not isinstance(leaf.value, str | None)
        ):
            raise Unsupported(f"sending {describe(leaf)} is not supported: arguments are numbers")
