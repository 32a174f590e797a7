# A stack for one machine. Little here asks for a password, so every port is published on loopback only.
name: spanlight

services:
  # A new volume belongs to root, and the Collector and Tempo run as user 10001.
  volume-owner:
    image: busybox:1.37.0
    command: [chown, '10001:10001', /collector, /tempo]
    volumes:
      - collector-data:/collector
      - tempo-data:/tempo

  collector:
    image: otel/opentelemetry-collector-contrib:0.159.0
    restart: unless-stopped
    mem_limit: 1g
    depends_on: &after-volume-owner
      volume-owner:
        condition: service_completed_successfully
    ports:
      - '127.0.0.1:4317:4317'
      - '127.0.0.1:4318:4318'
      - '127.0.0.1:13133:13133'
    volumes:
      - ./config.yaml:/etc/otelcol-contrib/config.yaml:ro
      - collector-data:/var/lib/otelcol

  prometheus:
    image: prom/prometheus:v3.14.0
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.enable-otlp-receiver
      - --enable-feature=exemplar-storage
    ports:
      - '127.0.0.1:9090:9090'
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../alerts:/etc/prometheus/alerts:ro
      - prometheus-data:/prometheus

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
    ports:
      - '127.0.0.1:9093:9093'
    volumes:
      - ../alerts/alertmanager:/etc/alertmanager:ro
      - alertmanager-data:/alertmanager

  tempo:
    image: grafana/tempo:3.0.3
    restart: unless-stopped
    command: [-config.file=/etc/tempo/tempo.yaml, -target=all]
    depends_on: *after-volume-owner
    volumes:
      - ./tempo.yaml:/etc/tempo/tempo.yaml:ro
      - tempo-data:/var/tempo

  loki:
    image: grafana/loki:3.7.6
    restart: unless-stopped
    command: [-config.file=/etc/loki/loki.yaml]
    volumes:
      - ./loki.yaml:/etc/loki/loki.yaml:ro
      - loki-data:/loki

  grafana:
    image: grafana/grafana:13.1.3
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_ANALYTICS_REPORTING_ENABLED: 'false'
    ports:
      # 3000 is left to the service that is being developed.
      - '127.0.0.1:3300:3000'
    volumes:
      - ./grafana/datasources.yaml:/etc/grafana/provisioning/datasources/spanlight.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/spanlight.yaml:ro
      - ../dashboards:/etc/grafana/spanlight:ro
      - grafana-data:/var/lib/grafana

volumes:
  collector-data:
  prometheus-data:
  alertmanager-data:
  tempo-data:
  loki-data:
  grafana-data:
