global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  # One job for the instances of one line. Where http.token is set, add
  #   authorization: {credentials_file: /path/to/token}
  - job_name: streamer
    static_configs:
      - targets: ["streamer:8470"]
