# Generated from the metric catalog of spanlight.
groups:
  - name: spanlight cache
    interval: 1m
    rules:
      - alert: CacheErrors
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, cache_name, reason) (
            (
              (spanlight_cache_errors_total{reason!="invalidation"} unless spanlight_cache_errors_total{reason!="invalidation"} offset 5m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_cache_errors_total offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(spanlight_cache_errors_total{reason!="invalidation"}[5m])
          ) > 0
        for: 10m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: "Cache {{ $labels.cache_name }} of {{ $labels.job }} keeps failing: {{ $labels.reason }}."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/cache-errors.md"
      - alert: CacheInvalidationFailed
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, cache_name) (
            (
              (spanlight_cache_errors_total{reason="invalidation"} unless spanlight_cache_errors_total{reason="invalidation"} offset 15m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_cache_errors_total offset 15m or process_uptime_seconds offset 15m or process_uptime_seconds < 1800)
            ) / 900
            or rate(spanlight_cache_errors_total{reason="invalidation"}[15m])
          ) > 0
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Cache {{ $labels.cache_name }} of {{ $labels.job }} could not invalidate, and may be serving old values.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/cache-errors.md"
      - alert: CacheHitRatioDropped
        expr: |-
          (sum by (job, cluster, namespace, deployment_environment_name, cache_name) (rate(spanlight_cache_requests_total{cache_result!="miss"}[10m])) or 0 * sum by (job, cluster, namespace, deployment_environment_name, cache_name) (rate(spanlight_cache_requests_total[10m])))
          / (sum by (job, cluster, namespace, deployment_environment_name, cache_name) (rate(spanlight_cache_requests_total[10m])) > 1)
          < 0.5 * sum by (job, cluster, namespace, deployment_environment_name, cache_name) (rate(spanlight_cache_requests_total{cache_result!="miss"}[1h] offset 1h))
          / (sum by (job, cluster, namespace, deployment_environment_name, cache_name) (rate(spanlight_cache_requests_total[1h] offset 1h)) > 1)
        for: 15m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Cache {{ $labels.cache_name }} of {{ $labels.job }} hits {{ $value | humanizePercentage }} of its reads, under half of its usual share.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/cache-hit-ratio-dropped.md"
