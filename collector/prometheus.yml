global:
  scrape_interval: 15s
  # Makes each alert's runbook_url absolute: the web address of the folder above this one, ending in /.
  # external_labels:
  #   runbook_base: https://git.example.com/team/repo/blob/main/

rule_files:
  - alerts/*.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ['alertmanager:9093']

# Puts the SDK's `environment` on each pushed series, so that rules and dashboards keep production apart from staging.
otlp:
  promote_resource_attributes: [deployment.environment.name]

storage:
  tsdb:
    retention:
      # Longer than the 30 days of the error budgets.
      time: 35d
    # The Collector's queue delivers late, and out of order, after an outage.
    out_of_order_time_window: 30m
