import protobuf from 'protobufjs';
import { Refusal } from '../refusal.js';

/** The fields of OTLP that the viewer reads, by their numbers in the specification. A decoder passes over the others. */
const SCHEMA = `syntax = "proto3";
message Value {
  oneof kind {
    string string_value = 1; bool bool_value = 2; int64 int_value = 3; double double_value = 4;
    Values array_value = 5; Pairs kvlist_value = 6; bytes bytes_value = 7;
  }
}
message Values { repeated Value values = 1; }
message Pair { string key = 1; Value value = 2; }
message Pairs { repeated Pair values = 1; }
message Resource { repeated Pair attributes = 1; }

message traces {
  repeated ByResource resource_spans = 1;
  message ByResource { Resource resource = 1; repeated ByScope scope_spans = 2; }
  message ByScope { repeated Span spans = 2; }
  message Span {
    bytes trace_id = 1; bytes span_id = 2; bytes parent_span_id = 4; string name = 5; int32 kind = 6;
    fixed64 start_time_unix_nano = 7; fixed64 end_time_unix_nano = 8;
    repeated Pair attributes = 9; repeated Event events = 11; repeated Link links = 13; Status status = 15;
  }
  message Link { bytes trace_id = 1; bytes span_id = 2; }
  message Event { fixed64 time_unix_nano = 1; string name = 2; repeated Pair attributes = 3; }
  message Status { string message = 2; int32 code = 3; }
}

message logs {
  repeated ByResource resource_logs = 1;
  message ByResource { Resource resource = 1; repeated ByScope scope_logs = 2; }
  message ByScope { repeated Record log_records = 2; }
  message Record {
    fixed64 time_unix_nano = 1; int32 severity_number = 2; string severity_text = 3; Value body = 5;
    repeated Pair attributes = 6; bytes trace_id = 9; bytes span_id = 10;
    fixed64 observed_time_unix_nano = 11; string event_name = 12;
  }
}

message metrics {
  repeated ByResource resource_metrics = 1;
  message ByResource { Resource resource = 1; repeated ByScope scope_metrics = 2; }
  message ByScope { repeated Metric metrics = 2; }
  message Metric {
    string name = 1; string description = 2; string unit = 3;
    Sum gauge = 5; Sum sum = 7; Histogram histogram = 9; Exponential exponential_histogram = 10; Summary summary = 11;
  }
  message Sum { repeated Number data_points = 1; int32 aggregation_temporality = 2; bool is_monotonic = 3; }
  message Exponential {
    repeated Totals data_points = 1; int32 aggregation_temporality = 2;
    message Totals {
      repeated Pair attributes = 1; fixed64 start_time_unix_nano = 2; fixed64 time_unix_nano = 3; fixed64 count = 4; double sum = 5;
    }
  }
  message Summary {
    repeated Totals data_points = 1;
    message Totals {
      fixed64 start_time_unix_nano = 2; fixed64 time_unix_nano = 3; fixed64 count = 4; double sum = 5; repeated Pair attributes = 7;
    }
  }
  message Number {
    fixed64 start_time_unix_nano = 2; fixed64 time_unix_nano = 3; repeated Pair attributes = 7;
    oneof value { double as_double = 4; sfixed64 as_int = 6; }
  }
  message Histogram { repeated Buckets data_points = 1; int32 aggregation_temporality = 2; }
  message Buckets {
    fixed64 start_time_unix_nano = 2; fixed64 time_unix_nano = 3; fixed64 count = 4; double sum = 5;
    repeated fixed64 bucket_counts = 6;
    repeated double explicit_bounds = 7; repeated Exemplar exemplars = 8; repeated Pair attributes = 9;
  }
  message Exemplar { fixed64 time_unix_nano = 2; double as_double = 3; bytes span_id = 4; bytes trace_id = 5; }
}`;

const { root } = protobuf.parse(SCHEMA);

/** Two bytes can make an object, so the size of a body alone does not bound the memory that it takes. */
const MAX_READS = 2_000_000;

/** A request in the shape of OTLP's JSON, except that ids are bytes. */
export function decodeProtobuf(signal: string, bytes: Buffer): unknown {
  const type = root.lookupType(signal);
  const reader = protobuf.Reader.create(bytes);
  const uint32 = reader.uint32.bind(reader);
  let reads = 0;
  reader.uint32 = (): number => {
    if (++reads > MAX_READS) throw new Refusal(413, 'The body holds too many values. Send smaller batches.');
    return uint32();
  };
  return type.toObject(type.decode(reader), { longs: Number });
}

/** A google.rpc.Status with a message, which is how OTLP answers a protobuf request that fails. */
export function encodeStatus(message: string): Uint8Array {
  return protobuf.Writer.create().uint32(0x12).string(message).finish();
}
