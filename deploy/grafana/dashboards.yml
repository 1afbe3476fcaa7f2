apiVersion: 1
providers:
  - name: rollcall
    type: file
    options: {path: /etc/grafana/dashboards}
