# For docker-compose.yml. The alerts need "rollcall" in the job's name.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: rollcall
    static_configs:
      - targets: ["ingest:9090", "processor:9090", "query:9090"]
