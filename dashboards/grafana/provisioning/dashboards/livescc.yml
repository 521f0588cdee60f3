apiVersion: 1
providers:
  - name: livescc
    type: file
    options:
      path: /var/lib/grafana/dashboards
