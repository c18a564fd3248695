"""Prints samples.json: messages from confluent-kafka's serializer, and the registry's answers.

pip install 'confluent-kafka[avro]==2.16.2' && python generate.py > samples.json
"""

import base64
import json
import uuid
from datetime import UTC, date, datetime
from decimal import Decimal

from confluent_kafka.schema_registry import (
    RegisteredSchema,
    Schema,
    SchemaReference,
    header_schema_id_serializer,
)
from confluent_kafka.schema_registry._sync.mock_schema_registry_client import (
    MockSchemaRegistryClient,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

answers: dict[str, object] = {}
messages: dict[str, dict[str, str]] = {}


class Registry(MockSchemaRegistryClient):
    """Counts ids up as a real registry does. The library's mock gives every schema the id 1."""

    last_id = 0

    def add(self, subject: str, schema: Schema) -> SchemaReference:
        self.last_id += 1
        guid = str(uuid.uuid5(uuid.NAMESPACE_URL, subject))
        place = {"id": self.last_id, "guid": guid, "subject": subject, "version": 1}
        self._store.set(RegisteredSchema.from_dict(schema.to_dict() | place))
        for path in (f"ids/{self.last_id}", f"guids/{guid}"):
            answers["/schemas/" + path] = schema.to_dict()
        answers[f"/subjects/{subject}/versions/1"] = schema.to_dict()
        return SchemaReference.from_dict({"name": subject, "subject": subject, "version": 1})


registry = Registry({"url": "mock://"})


def avro(definition: object, *references: SchemaReference) -> Schema:
    listed = [reference.to_dict() for reference in references]
    return Schema.from_dict(
        {"schema": json.dumps(definition), "schemaType": "AVRO", "references": listed}
    )


def record(name: str, /, **fields: object) -> dict[str, object]:
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def logical(base: str, name: str, /, **more: object) -> dict[str, object]:
    return {"type": base, "logicalType": name, **more}


def write(name: str, schema: Schema, value: object, *, in_header: bool = False) -> None:
    subject = name + "-value"
    registry.add(subject, schema)
    settings: dict[str, object] = {
        "auto.register.schemas": False,
        "subject.name.strategy": lambda _context, _record: subject,
    }
    if in_header:
        settings["schema.id.serializer"] = header_schema_id_serializer
    headers: dict[str, str | bytes | None] = {}
    context = SerializationContext(name, MessageField.VALUE, headers)
    data = AvroSerializer(registry, schema, conf=settings)(value, context)
    parts = {"value": data, "header": headers.get("__value_schema_id")}
    messages[name] = {
        part: base64.b64encode(raw).decode() for part, raw in parts.items() if type(raw) is bytes
    }


scan = record("plant.Scan", order=["null", "string"], serial="long", quantity="int")
write("scan", avro(scan), {"order": "A7", "serial": 9007199254740993, "quantity": 2})

# A later version, with the fields in another order and the serial as a decimal.
serial = logical("bytes", "decimal", precision=30, scale=0)
scan = record("plant.Scan", note=["null", "string"], serial=serial, order="string", quantity="int")
value = {"note": None, "serial": Decimal(10**24 + 1), "order": "A7", "quantity": 2}
write("scan-in-header", avro(scan), value, in_header=True)

# Result refers to Socket and to Verdict, and Socket to Verdict again.
symbols = {"type": "enum", "name": "plant.Verdict", "symbols": ["PASS", "FAIL"]}
verdict = registry.add("plant.Verdict", avro(symbols))
socket = registry.add(
    "plant/Socket", avro(record("plant.Socket", serial="string", says="Verdict"), verdict)
)
result = record("plant.Result", order="string", left="Socket", right="plant.Socket")
sockets = {
    "left": {"serial": str(2**53 + 1), "says": "PASS"},
    "right": {"serial": str(10**24 + 1), "says": "PASS"},
}
write("result", avro(result, socket, verdict), {"order": "A7", **sockets})

write("text", avro({"type": "string"}), "station 1")

price = logical("bytes", "decimal", precision=40, scale=2)
everything: dict[str, tuple[object, object]] = {
    "flag": ("boolean", True),
    "ints": ({"type": "array", "items": "int"}, [-(2**31), 2**31 - 1]),
    "longs": ({"type": "array", "items": "long"}, [-(2**63), 2**63 - 1]),
    "float": ("float", 0.1),
    "doubles": ({"type": "array", "items": "double"}, [1001.0, float("nan"), float("-inf")]),
    "text": ("string", '批"\\\n'),
    "bytes": ("bytes", b"\x03\xe9"),
    "tags": ({"type": "map", "values": ["null", "int"]}, {"z": 1, "a": None}),
    "none": ({"type": "array", "items": "int"}, []),
    "prices": (
        {"type": "array", "items": price},
        [Decimal(n) for n in ("1.50", "-0.01", "1001.00", "12345678901234567890.12")],
    ),
    "fixed": (logical("fixed", "decimal", name="F", size=4, precision=9, scale=1), Decimal("-2.5")),
    "variable": (
        record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes"),
        {"scale": 1, "value": b"\x03\xe9"},
    ),
    "day": (logical("int", "date"), date(2026, 3, 1)),
    "at": (logical("long", "timestamp-micros"), datetime(2026, 3, 1, 6, 0, 0, 1, UTC)),
    "local": (logical("long", "local-timestamp-millis"), datetime(2026, 3, 1, 23, 0, 0, 5000)),
    "list": (record("Node", next=["null", "Node"]), {"next": {"next": None}}),
}
write(
    "everything",
    avro(record("All", **{name: kind for name, (kind, _) in everything.items()})),
    {name: value for name, (_, value) in everything.items()},
)

print(json.dumps({"answers": answers, "messages": messages}, indent=1))
