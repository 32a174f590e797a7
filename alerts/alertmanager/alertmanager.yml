# An example: one notification for each deployment of a service and each alert, pages apart from tickets.
# The receivers send nothing until you give them an integration.
route:
  receiver: tickets
  group_by: [service, cluster, namespace, deployment_environment_name, alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 24h
  routes:
    - receiver: pages
      matchers: ['severity="critical"']
      repeat_interval: 4h

inhibit_rules:
  # A page silences the ticket of the same objective.
  - source_matchers: ['severity="critical"', 'slo!=""']
    target_matchers: ['severity="warning"', 'slo!=""']
    equal: [service, cluster, namespace, deployment_environment_name, slo]
  # Requests that hang until their clients give up are unavailable, slow and unanswered at once. One page is enough.
  - source_matchers: ['severity="critical"', 'slo="http-availability"']
    target_matchers: ['alertname=~"RequestsUnanswered|RequestsHanging"']
    equal: [service, cluster, namespace, deployment_environment_name]
  - source_matchers: ['severity="critical"', 'slo="http-availability"']
    target_matchers: ['slo="http-latency"']
    equal: [service, cluster, namespace, deployment_environment_name]
  # While a service is down, its other warnings add nothing.
  - source_matchers: ['alertname=~"ServiceDown|ServiceSilent|CrashLooping"']
    target_matchers: ['severity="warning"']
    equal: [service, cluster, namespace, deployment_environment_name]

receivers:
  - name: pages
    # pagerduty_configs:
    #   - routing_key_file: /etc/alertmanager/pagerduty-key
  - name: tickets
    # webhook_configs:
    #   - url: https://tickets.example.com/alerts
