global:
  scrape_interval: 10s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: batchproof
    # Keeps the job and instance of the service that measured, in place of the collector's.
    honor_labels: true
    static_configs:
      - targets: ["collector:8889"]
