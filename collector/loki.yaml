auth_enabled: false

server:
  http_listen_port: 3100

common:
  path_prefix: /loki
  replication_factor: 1
  ring:
    kvstore:
      store: inmemory
  storage:
    filesystem:
      chunks_directory: /loki/chunks
      rules_directory: /loki/rules

# OTLP attributes become structured metadata, which needs schema v13.
schema_config:
  configs:
    - from: '2024-01-01'
      schema: v13
      store: tsdb
      object_store: filesystem
      index:
        prefix: index_
        period: 24h

limits_config:
  retention_period: 336h

compactor:
  retention_enabled: true
  delete_request_store: filesystem

analytics:
  reporting_enabled: false
