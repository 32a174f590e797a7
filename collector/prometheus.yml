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

storage:
  tsdb:
    # The Collector's queue delivers late, and out of order, after an outage.
    out_of_order_time_window: 30m
