apiVersion: 1

providers:
  - name: spanlight
    folder: spanlight
    type: file
    options:
      path: /etc/grafana/spanlight
