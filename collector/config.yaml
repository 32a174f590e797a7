# For opentelemetry-collector-contrib 0.144 or later. The hosts are those of compose.yaml.
extensions:
  health_check:
    endpoint: 0.0.0.0:13133
  file_storage:
    directory: /var/lib/otelcol/queue
    create_directory: true

receivers:
  otlp:
    protocols:
      # Every address of the container. Outside one, listen on localhost or a private address.
      grpc:
        endpoint: 0.0.0.0:4317
      http:
        endpoint: 0.0.0.0:4318

processors:
  memory_limiter:
    check_interval: 1s
    limit_mib: 800
    spike_limit_mib: 200
  # A trace is kept if any policy keeps it. All of its spans must reach this one Collector within decision_wait.
  tail_sampling:
    decision_wait: 15s
    num_traces: 50000
    # Spans that arrive after the decision, as those of a request that hangs do, share the fate of their trace.
    decision_cache:
      sampled_cache_size: 100000
    policies:
      # A service with the flight recorder has chosen its traces already, so all of them pass.
      - name: chosen-by-the-service
        type: string_attribute
        string_attribute:
          key: spanlight.recorder
          values: ['on']
      - name: asked-for-with-keepTrace
        type: string_attribute
        string_attribute:
          key: spanlight.keep.reason
          values: ['.+']
          enabled_regex_matching: true
      - name: errors
        type: status_code
        status_code:
          status_codes: [ERROR]
      - name: slow
        type: latency
        latency:
          threshold_ms: 500
      - name: a-tenth-of-the-rest
        type: probabilistic
        probabilistic:
          sampling_percentage: 10

exporters:
  otlp_grpc/tempo:
    endpoint: tempo:4317
    tls:
      insecure: true
    sending_queue: &persistent
      storage: file_storage
      # Counted in spans, data points or lines. A million spans take about 600 MiB of disk.
      sizer: items
      queue_size: 1000000
      batch:
        flush_timeout: 1s
        # By default a batch has 8,192 items or more. Tempo refuses one of over 4 MiB for good, and 2,048 spans take about 1.2.
        min_size: 1024
        max_size: 2048
    retry_on_failure: &patient
      max_elapsed_time: 30m
  otlp_http/prometheus:
    endpoint: http://prometheus:9090/api/v1/otlp
    sending_queue: *persistent
    retry_on_failure: *patient
  otlp_http/loki:
    endpoint: http://loki:3100/otlp
    sending_queue: *persistent
    retry_on_failure: *patient

service:
  extensions: [health_check, file_storage]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter, tail_sampling]
      exporters: [otlp_grpc/tempo]
    metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/prometheus]
    logs:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/loki]
