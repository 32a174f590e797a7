# Generated from the metric catalog of spanlight.
groups:
  - name: spanlight service
    interval: 30s
    rules:
      - record: spanlight:job_serving:present
        expr: group by (job, cluster, namespace, deployment_environment_name) (http_server_request_duration_seconds_count or rpc_server_call_duration_seconds_count)
      - record: spanlight:job_reporting:present
        expr: group by (job, cluster, namespace, deployment_environment_name) (process_uptime_seconds or spanlight:job_serving:present or spanlight_operation_duration_seconds_count or messaging_process_duration_seconds_count)
      - record: spanlight:job_watched:present
        expr: |-
          max_over_time(spanlight:job_reporting:present[1d])
          unless on (job) spanlight:job_may_stop:present{cluster="", namespace="", deployment_environment_name=""}
          unless on (job, deployment_environment_name) spanlight:job_may_stop:present{cluster="", namespace=""}
          unless on (job, namespace) spanlight:job_may_stop:present{cluster="", deployment_environment_name=""}
          unless on (job, namespace, deployment_environment_name) spanlight:job_may_stop:present{cluster=""}
          unless on (job, cluster) spanlight:job_may_stop:present{namespace="", deployment_environment_name=""}
          unless on (job, cluster, deployment_environment_name) spanlight:job_may_stop:present{namespace=""}
          unless on (job, cluster, namespace) spanlight:job_may_stop:present{deployment_environment_name=""}
          unless on (job, cluster, namespace, deployment_environment_name) spanlight:job_may_stop:present
      - record: spanlight:job_oldest_process:seconds
        expr: max by (job, cluster, namespace, deployment_environment_name) (last_over_time(process_uptime_seconds[2m]))
      - record: spanlight:job_latest_start:timestamp
        expr: round(max by (job, cluster, namespace, deployment_environment_name) (timestamp(process_uptime_seconds) - (process_uptime_seconds < 240)), 10)
      - record: spanlight:job_unsteady:present
        expr: |-
          group by (job, cluster, namespace, deployment_environment_name) (
            max_over_time(spanlight:job_oldest_process:seconds[1d])
            unless on (job, cluster, namespace, deployment_environment_name) spanlight:job_oldest_process:seconds >= 240
            or (resets(process_uptime_seconds[10m]) > 0 and last_over_time(process_uptime_seconds[6m]) < 240)
            or (resets(process_uptime_seconds[30m]) >= 2 and last_over_time(process_uptime_seconds[6m]) < 600)
          )
          and on (job, cluster, namespace, deployment_environment_name) spanlight:job_watched:present
      - alert: ServiceDown
        expr: |-
          (
            spanlight:job_watched:present
            and on (job, cluster, namespace, deployment_environment_name) max_over_time(spanlight:job_serving:present[1d])
            and on (job, cluster, namespace, deployment_environment_name) max by (job, cluster, namespace, deployment_environment_name) (up) == 0
          )
          unless on (job, cluster, namespace, deployment_environment_name) group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"ServiceSilent|CrashLooping", alertstate="firing"})
          or (
            group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"ServiceDown", alertstate="firing"})
            and on (job, cluster, namespace, deployment_environment_name) spanlight:job_unsteady:present
          )
        for: 2m
        labels:
          severity: critical
          service: "{{ $labels.job }}"
        annotations:
          summary: No instance of {{ $labels.job }} answers a scrape, or none has run steadily since.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/service-down.md"
      - alert: ServiceSilent
        expr: |-
          (
            spanlight:job_watched:present
            and on (job, cluster, namespace, deployment_environment_name) max_over_time(spanlight:job_serving:present[1d])
            unless on (job, cluster, namespace, deployment_environment_name) spanlight:job_reporting:present
            unless on (job, cluster, namespace, deployment_environment_name) max by (job, cluster, namespace, deployment_environment_name) (up) == 0
            unless on (job, cluster, namespace, deployment_environment_name) (max by (job, cluster, namespace, deployment_environment_name) (up) == 1 unless on (job, cluster, namespace, deployment_environment_name) max_over_time(spanlight:job_oldest_process:seconds[1d]))
          )
          unless on (job, cluster, namespace, deployment_environment_name) group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"ServiceDown|CrashLooping", alertstate="firing"})
          or (
            group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"ServiceSilent", alertstate="firing"})
            and on (job, cluster, namespace, deployment_environment_name) spanlight:job_unsteady:present
          )
        for: 2m
        labels:
          severity: critical
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $labels.job }} served requests and has stopped reporting, so it may be down."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/service-down.md"
      - alert: CrashLooping
        expr: |-
          (
            spanlight:job_watched:present
            and on (job, cluster, namespace, deployment_environment_name) (max_over_time(spanlight:job_serving:present[1d]) or max_over_time(spanlight:job_oldest_process:seconds[1d]) >= 600 or group by (job, cluster, namespace, deployment_environment_name) (up))
            and on (job, cluster, namespace, deployment_environment_name) (group by (job, cluster, namespace, deployment_environment_name) (
              (max_over_time(spanlight:job_latest_start:timestamp[5m]) - min_over_time(spanlight:job_latest_start:timestamp[5m])) >= 2 * (max_over_time(spanlight:job_oldest_process:seconds[3m]) < 240)
              and on (job, cluster, namespace, deployment_environment_name) (max_over_time(spanlight:job_latest_start:timestamp[5m]) - min_over_time(spanlight:job_latest_start:timestamp[5m])) >= 180
              and on (job, cluster, namespace, deployment_environment_name) changes(spanlight:job_latest_start:timestamp[5m]) >= 2
            ) or group by (job, cluster, namespace, deployment_environment_name) (
              last_over_time(spanlight:job_oldest_process:seconds[3m]) < 240
              unless on (job, cluster, namespace, deployment_environment_name) spanlight:job_oldest_process:seconds
            ) or group by (job, cluster, namespace, deployment_environment_name) (
              resets(process_uptime_seconds[10m]) >= 3
              and min_over_time(process_uptime_seconds[2m]) < 60
              and last_over_time(process_uptime_seconds[5m] offset 4m) < 240
            ) or group by (job, cluster, namespace, deployment_environment_name) (resets(process_uptime_seconds[30m]) >= 4 and last_over_time(process_uptime_seconds[6m]) < 600))
          )
          unless on (job, cluster, namespace, deployment_environment_name) group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"ServiceDown|ServiceSilent", alertstate="firing"})
          or (
            group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"CrashLooping", alertstate="firing"})
            and on (job, cluster, namespace, deployment_environment_name) spanlight:job_unsteady:present
          )
        for: 1m
        labels:
          severity: critical
          service: "{{ $labels.job }}"
        annotations:
          summary: The processes of {{ $labels.job }} end soon after they start.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/crash-looping.md"
      - alert: WorkerSilent
        expr: |-
          spanlight:job_watched:present
          unless on (job, cluster, namespace, deployment_environment_name) spanlight:job_reporting:present
          unless on (job, cluster, namespace, deployment_environment_name) max_over_time(spanlight:job_serving:present[1d])
          unless on (job, cluster, namespace, deployment_environment_name) max_over_time(spanlight:job_oldest_process:seconds[1d]) < 600
          unless on (job, cluster, namespace, deployment_environment_name) group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"CrashLooping", alertstate="firing"})
        for: 2m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $labels.job }}, which serves no requests, has stopped reporting."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/service-down.md"
      - record: spanlight:job_requests_in_flight:sum
        expr: sum by (job, cluster, namespace, deployment_environment_name) (last_over_time(http_server_active_requests[2m]) or last_over_time(spanlight_rpc_server_active_calls{rpc_system_name="grpc"}[2m]))
      - record: spanlight:job_requests_answered:rate5m
        expr: sum by (job, cluster, namespace, deployment_environment_name) (rate(http_server_request_duration_seconds_count{http_response_status_code!=""}[5m]) or rate(rpc_server_call_duration_seconds_count{rpc_system_name="grpc", rpc_status_code!~"CANCELLED|DEADLINE_EXCEEDED"}[5m])) or 0 * spanlight:job_requests_in_flight:sum
      - record: spanlight:job_requests_answered:usual_rate5m
        expr: |-
          (
            spanlight:job_requests_answered:usual_rate5m
            and on (job, cluster, namespace, deployment_environment_name) group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"RequestsHanging", alertstate="firing"})
          ) or avg_over_time(spanlight:job_requests_answered:rate5m[15m] offset 10m)
      - alert: RequestsUnanswered
        expr: |-
          (sum by (job, cluster, namespace, deployment_environment_name) (
            (
              (http_server_request_duration_seconds_count{error_type!="", http_response_status_code=""} unless http_server_request_duration_seconds_count{error_type!="", http_response_status_code=""} offset 5m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (http_server_request_duration_seconds_count offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(http_server_request_duration_seconds_count{error_type!="", http_response_status_code=""}[5m])
          ) > 4.5 / 300)
          / sum by (job, cluster, namespace, deployment_environment_name) (
            (
              (http_server_request_duration_seconds_count unless http_server_request_duration_seconds_count offset 5m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (http_server_request_duration_seconds_count offset 5m or process_uptime_seconds offset 5m or process_uptime_seconds < 600)
            ) / 300
            or rate(http_server_request_duration_seconds_count[5m])
          ) > 0.5
          unless on (job, cluster, namespace, deployment_environment_name) group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"RequestsHanging", alertstate="firing"})
        for: 2m
        labels:
          severity: critical
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests to {{ $labels.job }} end without any response."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/requests-unanswered.md"
      - alert: RequestsHanging
        expr: |-
          (
            (
              (spanlight:job_requests_in_flight:sum - spanlight:job_requests_in_flight:sum offset 5m) >= 5
              and on (job, cluster, namespace, deployment_environment_name) spanlight:job_requests_answered:rate5m < 0.9 * spanlight:job_requests_answered:usual_rate5m
              and on (job, cluster, namespace, deployment_environment_name) (spanlight:job_requests_in_flight:sum - spanlight:job_requests_in_flight:sum offset 5m) / 300 > 0.5 * (spanlight:job_requests_answered:usual_rate5m - spanlight:job_requests_answered:rate5m)
            ) or (
              spanlight:job_requests_in_flight:sum - max_over_time(spanlight:job_requests_in_flight:sum[15m] offset 10m) >= 5
              and on (job, cluster, namespace, deployment_environment_name) spanlight:job_requests_in_flight:sum > 2 * max_over_time(spanlight:job_requests_in_flight:sum[15m] offset 10m)
              and on (job, cluster, namespace, deployment_environment_name) spanlight:job_requests_answered:rate5m < 0.1 * spanlight:job_requests_answered:usual_rate5m
            )
          )
          unless on (job, cluster, namespace, deployment_environment_name) group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"RequestsUnanswered", alertstate="firing"})
          or (
            group by (job, cluster, namespace, deployment_environment_name) (ALERTS{alertname=~"RequestsHanging", alertstate="firing"})
            and on (job, cluster, namespace, deployment_environment_name) spanlight:job_requests_in_flight:sum >= 0.8 * max_over_time(spanlight:job_requests_in_flight:sum[10m])
            and on (job, cluster, namespace, deployment_environment_name) spanlight:job_requests_in_flight:sum >= 5
            and on (job, cluster, namespace, deployment_environment_name) spanlight:job_requests_answered:rate5m < 0.9 * spanlight:job_requests_answered:usual_rate5m
            and on (job, cluster, namespace, deployment_environment_name) ((spanlight:job_requests_in_flight:sum - spanlight:job_requests_in_flight:sum offset 5m) > 0 or spanlight:job_requests_answered:rate5m < 0.5 * spanlight:job_requests_answered:usual_rate5m)
          )
        for: 2m
        labels:
          severity: critical
          service: "{{ $labels.job }}"
        annotations:
          summary: Requests to {{ $labels.job }} pile up, and fewer than usual are answered.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/requests-unanswered.md"
      - alert: OperationFailing
        expr: |-
          (sum by (job, cluster, namespace, deployment_environment_name, operation_name) (
            (
              (spanlight_operation_duration_seconds_count{error_type!=""} unless spanlight_operation_duration_seconds_count{error_type!=""} offset 10m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_operation_duration_seconds_count offset 10m or process_uptime_seconds offset 10m or process_uptime_seconds < 1200)
            ) / 600
            or rate(spanlight_operation_duration_seconds_count{error_type!=""}[10m])
          ) > 4.5 / 600)
          / sum by (job, cluster, namespace, deployment_environment_name, operation_name) (
            (
              (spanlight_operation_duration_seconds_count unless spanlight_operation_duration_seconds_count offset 10m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_operation_duration_seconds_count offset 10m or process_uptime_seconds offset 10m or process_uptime_seconds < 1200)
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
          (sum by (job, cluster, namespace, deployment_environment_name, messaging_destination_name) (
            (
              (messaging_process_duration_seconds_count{error_type!=""} unless messaging_process_duration_seconds_count{error_type!=""} offset 10m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (messaging_process_duration_seconds_count offset 10m or process_uptime_seconds offset 10m or process_uptime_seconds < 1200)
            ) / 600
            or rate(messaging_process_duration_seconds_count{error_type!=""}[10m])
          ) > 4.5 / 600)
          / sum by (job, cluster, namespace, deployment_environment_name, messaging_destination_name) (
            (
              (messaging_process_duration_seconds_count unless messaging_process_duration_seconds_count offset 10m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (messaging_process_duration_seconds_count offset 10m or process_uptime_seconds offset 10m or process_uptime_seconds < 1200)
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
          max by (job, cluster, namespace, deployment_environment_name, instance) (avg_over_time(nodejs_eventloop_utilization_ratio[5m])) > 0.9
          or max by (job, cluster, namespace, deployment_environment_name, instance) (avg_over_time(nodejs_eventloop_delay_p99_seconds[5m])) > 0.25
        for: 10m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: The event loop of {{ $labels.job }} on {{ $labels.instance }} is saturated.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/event-loop-saturated.md"
      - alert: TelemetryDropped
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, signal, reason) (
            (
              (spanlight_telemetry_dropped_total unless spanlight_telemetry_dropped_total offset 15m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_telemetry_dropped_total offset 15m or process_uptime_seconds offset 15m or process_uptime_seconds < 1800)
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
