# Generated from the metric catalog of spanlight.
groups:
  - name: spanlight service
    interval: 30s
    rules:
      - record: spanlight:job_serving:present
        expr: group by (job) (http_server_request_duration_seconds_count or rpc_server_call_duration_seconds_count)
      - record: spanlight:job_reporting:present
        expr: group by (job) (process_uptime_seconds or spanlight:job_serving:present or spanlight_operation_duration_seconds_count or messaging_process_duration_seconds_count)
      - alert: ServiceDown
        expr: |-
          max by (job) (up) == 0
          and on (job) max_over_time(spanlight:job_serving:present[1d])
        for: 2m
        labels:
          severity: critical
          service: "{{ $labels.job }}"
        annotations:
          summary: No instance of {{ $labels.job }} answers a scrape.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/service-down.md"
      - alert: ServiceSilent
        expr: |-
          max_over_time(spanlight:job_serving:present[1d])
          unless on (job) spanlight:job_reporting:present
          unless on (job) max by (job) (up) == 0
          unless on (job) (max by (job) (up) == 1 unless on (job) max_over_time(process_uptime_seconds[1d]))
        for: 2m
        labels:
          severity: critical
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $labels.job }} served requests and has stopped reporting, so it may be down."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/service-down.md"
      - alert: WorkerSilent
        expr: |-
          max_over_time(spanlight:job_reporting:present[1d])
          unless on (job) spanlight:job_reporting:present
          unless on (job) max_over_time(spanlight:job_serving:present[1d])
          unless on (job) max by (job) (max_over_time(process_uptime_seconds[1d])) < 600
        for: 2m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $labels.job }}, which serves no requests, has stopped reporting."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/service-down.md"
      - alert: RequestsUnanswered
        expr: |-
          (sum by (job) (
            (
              (http_server_request_duration_seconds_count{error_type!="", http_response_status_code=""} unless http_server_request_duration_seconds_count{error_type!="", http_response_status_code=""} offset 5m)
              and on (job, instance) (http_server_request_duration_seconds_count offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(http_server_request_duration_seconds_count{error_type!="", http_response_status_code=""}[5m])
          ) > 4.5 / 300)
          / sum by (job) (
            (
              (http_server_request_duration_seconds_count unless http_server_request_duration_seconds_count offset 5m)
              and on (job, instance) (http_server_request_duration_seconds_count offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(http_server_request_duration_seconds_count[5m])
          ) > 0.5
        for: 2m
        labels:
          severity: critical
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests to {{ $labels.job }} end without any response."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/requests-unanswered.md"
      - alert: OperationFailing
        expr: |-
          (sum by (job, operation_name) (
            (
              (spanlight_operation_duration_seconds_count{error_type!=""} unless spanlight_operation_duration_seconds_count{error_type!=""} offset 10m)
              and on (job, instance) (spanlight_operation_duration_seconds_count offset 10m or process_uptime_seconds offset 10m or process_uptime_seconds < 1200)
            ) / 600
            or rate(spanlight_operation_duration_seconds_count{error_type!=""}[10m])
          ) > 4.5 / 600)
          / sum by (job, operation_name) (
            (
              (spanlight_operation_duration_seconds_count unless spanlight_operation_duration_seconds_count offset 10m)
              and on (job, instance) (spanlight_operation_duration_seconds_count offset 10m or process_uptime_seconds offset 10m or process_uptime_seconds < 1200)
            ) / 600
            or rate(spanlight_operation_duration_seconds_count[10m])
          ) > 0.1
        for: 5m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $labels.operation_name }} in {{ $labels.job }} fails {{ $value | humanizePercentage }} of its calls."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/operation-failing.md"
      - alert: JobsFailing
        expr: |-
          (sum by (job, messaging_destination_name) (
            (
              (messaging_process_duration_seconds_count{error_type!=""} unless messaging_process_duration_seconds_count{error_type!=""} offset 10m)
              and on (job, instance) (messaging_process_duration_seconds_count offset 10m or process_uptime_seconds offset 10m or process_uptime_seconds < 1200)
            ) / 600
            or rate(messaging_process_duration_seconds_count{error_type!=""}[10m])
          ) > 4.5 / 600)
          / sum by (job, messaging_destination_name) (
            (
              (messaging_process_duration_seconds_count unless messaging_process_duration_seconds_count offset 10m)
              and on (job, instance) (messaging_process_duration_seconds_count offset 10m or process_uptime_seconds offset 10m or process_uptime_seconds < 1200)
            ) / 600
            or rate(messaging_process_duration_seconds_count[10m])
          ) > 0.1
        for: 5m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $labels.job }} fails {{ $value | humanizePercentage }} of the jobs from {{ $labels.messaging_destination_name }}."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/jobs-failing.md"
      - alert: EventLoopSaturated
        expr: |-
          max by (job, instance) (avg_over_time(nodejs_eventloop_utilization_ratio[5m])) > 0.9
          or max by (job, instance) (avg_over_time(nodejs_eventloop_delay_p99_seconds[5m])) > 0.25
        for: 10m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: The event loop of {{ $labels.job }} on {{ $labels.instance }} is saturated.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/event-loop-saturated.md"
      - alert: TelemetryDropped
        expr: |-
          sum by (job, signal, reason) (
            (
              (spanlight_telemetry_dropped_total unless spanlight_telemetry_dropped_total offset 15m)
              and on (job, instance) (spanlight_telemetry_dropped_total offset 15m or process_uptime_seconds offset 15m or process_uptime_seconds < 1800)
            ) / 900
            or rate(spanlight_telemetry_dropped_total[15m])
          ) > 0
        for: 5m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $labels.job }} is losing {{ $labels.signal }}: {{ $labels.reason }}."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/telemetry-dropped.md"
