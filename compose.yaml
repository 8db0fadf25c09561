# delta-cdc, Prometheus and Grafana on one machine: LAKE=/path/to/tables docker compose up --build
# CONFIG names another config file. The secrets that its fields name go in cdc.env, as NAME=value.
# Nothing here asks for a password, so every port is published on loopback only.
name: delta-cdc

services:
  delta-cdc:
    build: .
    ports: ["127.0.0.1:8080:8080"]
    environment:
      DELTA_CDC_ALLOW_UNAUTHENTICATED: "true"
      DELTA_CDC_ALLOWED_HOSTS: delta-cdc
      DELTA_CDC_ALLOWED_ROOTS: /lake
      DELTA_CDC_CONFIG: /etc/delta-cdc/config.yaml
      DELTA_CDC_PUBLIC_URL: http://localhost:8080
      DELTA_CDC_WEBHOOK_ALLOW: host.docker.internal
    env_file:
      - { path: cdc.env, required: false }
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes:
      - data:/data
      - ${LAKE:-./examples}:/lake:ro
      - ${CONFIG:-./examples/config.yaml}:/etc/delta-cdc/config.yaml:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - prometheus:/prometheus
      - ./monitoring/compose/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./helm/files/prometheus-alerts.yaml:/etc/prometheus/alerts.yaml:ro
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.2.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/dashboards/delta-cdc.json
    volumes:
      - ./monitoring/compose/grafana-datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./monitoring/compose/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/delta-cdc.yaml:ro
      - ./helm/files/grafana-dashboard.json:/etc/dashboards/delta-cdc.json:ro
    restart: unless-stopped

volumes:
  data:
  prometheus:
