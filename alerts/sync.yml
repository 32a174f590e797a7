# Generated from the metric catalog of spanlight.
groups:
  - name: spanlight sync
    interval: 30s
    rules:
      - alert: NoLeader
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, election_name) (last_over_time(spanlight_leader_members{role="leader"}[2m])) == 0
          and sum by (job, cluster, namespace, deployment_environment_name, election_name) (last_over_time(spanlight_leader_members{role="follower"}[2m])) > 0
        for: 3m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Election {{ $labels.election_name }} of {{ $labels.job }} has no leader.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/leader-election.md"
      - alert: TwoLeaders
        expr: sum by (job, cluster, namespace, deployment_environment_name, election_name) (last_over_time(spanlight_leader_members{role="leader"}[2m])) > 1
        for: 3m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Election {{ $labels.election_name }} of {{ $labels.job }} has {{ $value }} leaders.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/leader-election.md"
      - alert: LeasesLost
        expr: |-
          sum by (job, cluster, namespace, deployment_environment_name, lease_kind, lease_name) (
            (
              (spanlight_lock_lost_total unless spanlight_lock_lost_total offset 15m)
              and on (job, cluster, namespace, deployment_environment_name, instance) (spanlight_lock_lost_total offset 15m or process_uptime_seconds offset 15m or process_uptime_seconds < 1800)
            ) / 900
            or rate(spanlight_lock_lost_total[15m])
          ) > 0
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: "{{ $labels.job }} lost the {{ $labels.lease_kind }} lease {{ $labels.lease_name }} while using it."
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/leases-lost.md"
  - name: spanlight tasks
    interval: 2m
    rules:
      - alert: TaskStale
        expr: |-
          time() - max by (job, cluster, namespace, deployment_environment_name, task_name) (max_over_time(spanlight_task_due_time_seconds[35d])) > 0
          and on (job, cluster, namespace, deployment_environment_name, task_name) spanlight_task_due_time_seconds
        for: 10m
        labels:
          severity: warning
          service: "{{ $labels.job }}"
        annotations:
          summary: Task {{ $labels.task_name }} of {{ $labels.job }} has missed two runs, and is {{ $value | humanizeDuration }} overdue.
          runbook_url: "{{ $externalLabels.runbook_base }}docs/runbooks/task-stale.md"
