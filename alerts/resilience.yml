# Generated from the metric catalog of spanlight.
groups:
  - name: spanlight resilience
    interval: 30s
    rules:
      - alert: CircuitBreakerOpen
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, breaker_name) (
            (
              (spanlight_breaker_calls_total{outcome="refused"} unless spanlight_breaker_calls_total{outcome="refused"} offset 5m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_breaker_calls_total offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(spanlight_breaker_calls_total{outcome="refused"}[5m])
          ) > 0
        for: 10m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Circuit breaker {{ $labels.breaker_name }} in {{ $labels.job }} keeps refusing calls.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/circuit-breaker-open.md"
      - alert: RateLimiterRefusing
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, ratelimit_name) (
            (
              (spanlight_ratelimit_decisions_total{outcome="refused"} unless spanlight_ratelimit_decisions_total{outcome="refused"} offset 5m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_ratelimit_decisions_total offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(spanlight_ratelimit_decisions_total{outcome="refused"}[5m])
          )
          / sum by (job, cluster, namespace, deployment_environment_name, ratelimit_name) (
            (
              (spanlight_ratelimit_decisions_total unless spanlight_ratelimit_decisions_total offset 5m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_ratelimit_decisions_total offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(spanlight_ratelimit_decisions_total[5m])
          ) > 0.5
        for: 10m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Rate limiter {{ $labels.ratelimit_name }} in {{ $labels.job }} refuses {{ $value | humanizePercentage }} of its calls.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/rate-limiter-refusing.md"
      - alert: BulkheadFull
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, policy_name) (
            (
              (spanlight_policy_calls_total{outcome="refused"} unless spanlight_policy_calls_total{outcome="refused"} offset 5m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_policy_calls_total offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(spanlight_policy_calls_total{outcome="refused"}[5m])
          ) > 0
        for: 10m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Bulkhead {{ $labels.policy_name }} in {{ $labels.job }} keeps refusing calls.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/bulkhead-full.md"
      - alert: BackendFailing
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, backend_kind) (
            (
              (spanlight_backend_errors_total unless spanlight_backend_errors_total offset 5m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_backend_errors_total offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(spanlight_backend_errors_total[5m])
          ) > 0
        for: 10m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Operations of {{ $labels.job }} on its {{ $labels.backend_kind }} backend keep failing.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/backend-failing.md"
      - alert: HealthCheckFailing
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, check_name) (
            (
              (spanlight_health_check_duration_seconds_count{outcome="fail"} unless spanlight_health_check_duration_seconds_count{outcome="fail"} offset 5m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_health_check_duration_seconds_count offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(spanlight_health_check_duration_seconds_count{outcome="fail"}[5m])
          ) > 0
        for: 10m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Health check {{ $labels.check_name }} of {{ $labels.job }} keeps failing.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/health-check-failing.md"
