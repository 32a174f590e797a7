"""Decodes OTLP requests with Google's protobuf library, which refuses what proto3 does not allow.

Takes a descriptor set as its argument, and on stdin a JSON list of [signal, encoding, body in base64].
Prints, for each, the request in proto3's canonical JSON, or the error.
"""
import base64
import json
import sys

from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

pool = descriptor_pool.DescriptorPool()
with open(sys.argv[1], "rb") as file:
    for each in descriptor_pb2.FileDescriptorSet.FromString(file.read()).file:
        pool.Add(each)
factory = message_factory.MessageFactory(pool)
TYPES = {"traces": "trace.v1.TracesData", "metrics": "metrics.v1.MetricsData", "logs": "logs.v1.LogsData"}
ID_BYTES = {"traceId": 16, "spanId": 8, "parentSpanId": 8}


def ids_as_base64(pairs):
    """OTLP writes ids as hex, where proto3 has base64."""
    assert len(dict(pairs)) == len(pairs), "a key is repeated"
    for key, value in pairs:
        assert value is not None, f"{key} is null"
        assert key not in ID_BYTES or len(value) == 2 * ID_BYTES[key], f"{key} has the wrong length"
    return {k: base64.b64encode(bytes.fromhex(v)).decode() if k in ID_BYTES else v for k, v in pairs}


def refuse(constant):
    raise ValueError(f"{constant} is no JSON")


def decode(signal, encoding, body):
    message = factory.GetPrototype(pool.FindMessageTypeByName("opentelemetry.proto." + TYPES[signal]))()
    if encoding == "json":
        json_format.ParseDict(json.loads(body.decode(), object_pairs_hook=ids_as_base64, parse_constant=refuse), message)
    else:
        message.ParseFromString(body)
        size = message.ByteSize()
        message.DiscardUnknownFields()
        assert message.ByteSize() == size, "it has unknown fields"
    return json_format.MessageToDict(message, use_integers_for_enums=True)


results = []
for signal, encoding, body in json.load(sys.stdin):
    try:
        results.append(decode(signal, encoding, base64.b64decode(body)))
    except Exception as error:
        results.append({"error": f"{signal} as {encoding}: {error!r}"[:500]})
json.dump(results, sys.stdout)
