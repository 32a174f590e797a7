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
