"""What `self` and `ctx` mean in a compiled event handler: the LP's bytes, and the kernel."""

import ast
from types import ModuleType
from typing import TYPE_CHECKING, Any

from pdes.events.compiler.layout import Field, StateLayout
from pdes.jit import builtins, frame
from pdes.jit.scope import MISSING, Widened, check_sendable, look_up
from pdes.jit.statements import Statements
from pdes.jit.types import (
    FLOAT,
    INT,
    NONE,
    RNG,
    Array,
    Special,
    Static,
    Unsupported,
    Value,
    describe,
    group,
    join,
)

if TYPE_CHECKING:
    from pdes.events.compiler.program import EventUnit

CONTEXT_WORDS = {"now": (FLOAT, frame.NOW), "id": (INT, frame.ID), "sender": (INT, frame.SENDER)}
METHODS = ("send", "send_at", "cancel", "emit", "on_commit", "stop")


class EventScope(Statements):
    """Translates one function of an event model. In its code, `s` is the address of the state."""

    unit: "EventUnit"
    layout: StateLayout

    def context_attribute(self, name: str) -> Value:
        if name in CONTEXT_WORDS:
            return self.out.load(CONTEXT_WORDS[name][0], "f", CONTEXT_WORDS[name][1])
        if name == "states":
            raise Unsupported("ctx.states is not supported: send events instead")
        if name not in ("rng", *METHODS):
            raise Unsupported(f"ctx has no attribute `{name}`")
        return Value(RNG if name == "rng" else Static(Special("ctx method", name)))

    def own_attribute(self, name: str) -> Value:
        classes = self.layout.cls.__mro__
        member = look_up(name, classes)
        if isinstance(member, property) or (member is not MISSING and not self.layout.has(name)):
            return self.class_attribute(name, classes)
        return self.read(self.layout.field(name))

    def set_own_attribute(self, name: str, value: Value) -> None:
        cls, holder = self.layout.cls, f"{self.layout.cls.__name__}.{name}"
        if cls.__setattr__ is not object.__setattr__:
            raise Unsupported(f"{holder} cannot be set in the ordinary way")
        field = self.layout.field(name)
        if isinstance(field.type, Array):
            raise Unsupported(f"{holder} has a fixed place in memory: set its items instead")
        if not field.written and not self.layout.all_have(name):
            raise Unsupported(f"{holder} must belong to each LP before the run: set it in __init__")
        wide = join(field.type, value.type, holder)
        field.written = True
        if wide != field.type:
            field.retype(wide)
            raise Widened
        self.out.store(self.out.widen(value, wide), "s", field.offset)

    def array_constant(self, value: Any, holder: str) -> Value:
        return self.read(self.layout.constant(value, holder))

    def read(self, field: Field) -> Value:
        """Emit the load of a field from the LP's bytes."""
        value = self.out.load(field.type, "s", field.offset)
        if isinstance(field.type, Array) and field.type.writable:
            items = self.out.temp(f"s + {field.offset + field.format.size}")
            return Value(field.type, (items, *value.words[1:]))
        return value

    def invoke(self, function: Any, node: ast.Call, uses_result: bool) -> Value:
        if not (isinstance(function, Special) and function.name == "ctx method"):
            return super().invoke(function, node, uses_result)
        name, (args, keywords) = function.subject, self.arguments(node)
        if name in ("send", "send_at"):
            builtins.bind(f"ctx.{name}", getattr(self, name), *args, **keywords)
            return getattr(self, name)(*args, **keywords)
        return builtins.in_python(
            self.out, f"ctx.{name}", lambda ctx: getattr(ctx, name), args, keywords, NONE
        )

    def send(
        self, to: Value, delay: Value, handler: Value, *args: Value, priority: Value = builtins.ZERO
    ) -> Value:
        """Translate `ctx.send`."""
        return self.schedule(to, delay, handler, args, priority, is_exact=False)

    def send_at(
        self, to: Value, time: Value, handler: Value, *args: Value, priority: Value = builtins.ZERO
    ) -> Value:
        """Translate `ctx.send_at`."""
        return self.schedule(to, time, handler, args, priority, is_exact=True)

    def schedule(
        self, to: Value, when: Value, handler: Value, args: Any, priority: Value, is_exact: bool
    ) -> Value:
        """Emit a send, and queue the handler for these types of arguments.

        `when` is a time if `is_exact`, and otherwise a delay.
        """
        known: Any = handler.type.value if isinstance(handler.type, Static) else None
        if isinstance(known, Special) and known.name == "method":
            known = known.subject
        name = known if isinstance(known, str) else getattr(known, "__name__", None)
        if name is None:
            raise Unsupported(
                f"a handler must be a method or its name, not {describe(handler.type)}"
            )
        if not isinstance(getattr(known, "__self__", None), type | ModuleType | None):
            raise Unsupported(f"the handler {name} is bound to another object: write Class.{name}")
        payload, out = group([*args]), self.out
        check_sendable(payload)
        specialisation = self.unit.specialisation(name, payload.type)
        number = ~specialisation if is_exact else specialisation
        codes = out.as_int(to), out.as_float(when), str(number), out.as_int(priority)
        out.put_words(payload)
        return Value(INT, (out.checked(f"kernel_send(f, {', '.join(codes)})"),))
