apiVersion: 1
providers:
  - name: delta-cdc
    type: file
    options:
      path: /etc/dashboards
