apiVersion: 1
providers:
  - name: batchproof
    type: file
    options:
      path: /etc/grafana/dashboards
