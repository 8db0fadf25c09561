global:
  scrape_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: delta-cdc
    static_configs:
      - targets: ["delta-cdc:8080"]
