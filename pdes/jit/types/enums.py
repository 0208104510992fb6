"""The members of enums, each held as the word that `word_of` gives."""

import functools
import operator
from collections.abc import Hashable
from dataclasses import dataclass
from enum import KEEP, Flag
from typing import TYPE_CHECKING, Any

from pdes.heap import converters
from pdes.jit.ir import Operand, is_known
from pdes.jit.types.members import class_attribute, look_up, operator_method, own_method
from pdes.jit.types.numbers import FLOAT, INT, Number, integer
from pdes.jit.types.text import TEXT
from pdes.jit.types.tuples import pack
from pdes.jit.values import OPERATORS, Convert, Type, Unsupported, Value
from pdes.support.number_types import is_number_enum, member_for, members_by_word, word_of

if TYPE_CHECKING:
    from pdes.jit.builder import Builder


@dataclass(frozen=True)
class Member(Type):
    """A member of the enum `cls`."""

    cls: Any

    def __post_init__(self) -> None:
        if not all(abs(word) < 2**63 for word in members_by_word(self.cls)):
            raise Unsupported(f"{self.cls.__name__} has a member that does not fit in 64 bits")

    @property
    def number(self) -> Number:
        return FLOAT if issubclass(self.cls, float) else INT

    @property
    def words(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.number.words

    @property
    def family(self) -> Hashable:
        return self.cls

    def __str__(self) -> str:
        return f"a member of {self.cls.__name__}"

    def converter(self, convert: Convert) -> Any:
        back = functools.partial(member_for, self.cls)
        return converters.Mapped(self.cls, convert(self.number), word_of, back)

    def sample(self) -> Any:
        return next(iter(self.cls))

    def underlying(self, out: "Builder", value: Value) -> Value | None:
        """Return the number or string that a member is, or None if it is only itself."""
        if is_number_enum(self.cls):
            return Value(self.number, value.word)
        return self.tabulate(out, value, str.__str__) if issubclass(self.cls, str) else None

    def require_member(self, out: "Builder", value: Value) -> None:
        """Check that a number is that of a member. A world's field may hold any other."""
        invalid: Operand = is_number_enum(self.cls)
        for word in members_by_word(self.cls):
            invalid &= value.word != word
        message = f"{{!r}} is not a valid {self.cls.__qualname__}"
        invalid = value.word < 0 if issubclass(self.cls, Flag) else invalid
        out.fail_if(
            invalid, lambda x: ValueError(message.format(x)), Value(self.number, value.word)
        )

    def tabulate(self, out: "Builder", value: Value, function: Any) -> Value:
        """Translate a function of a member, by computing it now for each."""
        members = members_by_word(self.cls)
        self.require_member(out, value)
        if is_known(value.word):
            return out.constant(function(member_for(self.cls, value.word)))
        index = value.word
        if list(members) != list(range(len(members))) or self.number is FLOAT:
            index = 0
            for position, word in enumerate(members):
                index = out.select(value.word == word, position, index)
        return out.get_item(
            pack([out.constant(function(x)) for x in members.values()]), integer(index)
        )

    def truth(self, out: "Builder", value: Value) -> Operand:
        if method := own_method(self.cls, "__bool__"):
            return out.truth(out.call_function(method, [value], {}))
        if issubclass(self.cls, Flag):
            return value.word != 0
        return out.truth(plain) if (plain := self.underlying(out, value)) else True

    def hash(self, out: "Builder", value: Value) -> Operand:
        if own_method(self.cls, "__eq__"):
            return super().hash(out, value)
        return out.hash(plain) if (plain := self.underlying(out, value)) else value.word

    def identical(self, out: "Builder", a: Value, b: Value) -> Operand:
        return a.word == b.word

    def to_int(self, out: "Builder", value: Value) -> Operand:
        plain = self.underlying(out, value)
        return out.to_int(plain) if plain else super().to_int(out, value)

    def to_float(self, out: "Builder", value: Value) -> Operand:
        plain = self.underlying(out, value)
        return out.to_float(plain) if plain else super().to_float(out, value)

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        is_flag = issubclass(self.cls, Flag)
        if is_flag and name in ("value", "name"):
            self.require_member(out, value)
            if name == "value":
                return integer(value.word)
            return out.python(flag_name, [value], result=TEXT, slow_name="the names of flags")
        if name in ("name", "value") or all(name in vars(member) for member in self.cls):
            return self.tabulate(out, value, operator.attrgetter(name))
        if name in self.cls.__members__:
            return out.constant(self.cls[name])
        plain = self.underlying(out, value)
        if plain and hasattr(plain.type.cls, name) and not own_method(self.cls, name):
            return out.get_attribute(plain, name)
        if look_up(name, self.cls.__mro__) is not None and name != "__class__":
            self.require_member(out, value)
        return class_attribute(out, value, name, self.cls.__mro__)

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        if not (issubclass(self.cls, Flag) and item.type == self):
            self.lacks(out, "__contains__", f"looking for {item.type} in")
        return item.word & value.word == item.word

    def unary(self, out: "Builder", symbol: str, value: Value) -> Value:
        if symbol == "~" and issubclass(self.cls, Flag):
            if is_known(value.word):
                return out.constant(~self.cls(value.word))
            inverse = out.python(inverted, [value], result=INT, slow_name="`~` on flags")
            return Value(self, inverse.word)
        plain = self.underlying(out, value)
        return out.unary(symbol, plain) if plain else super().unary(out, symbol, value)

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        if found := operator_method(out, symbol, a, b):
            return found
        if symbol in ("&", "|", "^") and issubclass(self.cls, Flag):
            return self.combine_flags(out, symbol, a, b)
        if a.type == b.type and symbol in ("==", "!=") and not is_number_enum(self.cls):
            return None
        ours = a if a.type == self else b
        if not (plain := self.underlying(out, ours)):
            return None
        return out.binary(symbol, plain, b) if ours is a else out.binary(symbol, a, plain)

    def combine_flags(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        other = b if a.type == self else a
        if other.type != self and not (other.type == INT and issubclass(self.cls, int)):
            return None
        if other.type != self and self.cls._boundary_ is not KEEP:
            raise Unsupported(f"combine {self} only with its like, or wrap it in int()")
        word = OPERATORS[symbol](a.word, b.word)
        negative = "compiled code cannot combine flags into a negative number: wrap them in int()"
        out.fail_if(word < 0, functools.partial(ArithmeticError, negative))
        return Value(self, word)


def inverted(flags: Any) -> int:
    return int((~flags).value)


def flag_name(flags: Any) -> str:
    if flags.name is None:
        raise ValueError("compiled code cannot take the name of flags that have none")
    return str(flags.name)


def member_with(out: "Builder", cls: Any, value: Value) -> Value:
    """Translate `State(value)`."""
    of = Member(cls)
    if cls._missing_.__module__ != "enum":
        raise Unsupported(f"calling {cls.__name__}, with its `_missing_`, is not supported")
    if value.type == of:
        of.require_member(out, value)
        return value
    if not issubclass(cls, Flag):
        return out.library("objects.member_with", out.constant(cls), value)
    word = out.to_int(value)
    outside = word < 0 if cls._boundary_ is KEEP else word & ~cls._flag_mask_ != 0
    message = f"{{!r}} is not a valid {cls.__qualname__}"
    out.fail_if(outside, lambda number: ValueError(message.format(number)), integer(word))
    return Value(of, word)
