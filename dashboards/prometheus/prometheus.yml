# For deploy/compose.yaml. Elsewhere, copy the job and the rule file into your own configuration.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: livescc
    authorization:
      credentials_file: /run/secrets/livescc_token
    static_configs:
      - targets: ["livescc:8080"]
