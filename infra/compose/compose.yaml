# Every service on one machine, with telemetry. See docs/service.md.
name: batchproof

x-environment: &environment
  BATCHPROOF_HOST: 0.0.0.0
  # Plain text within this project's network. The tokens still apply.
  BATCHPROOF_INSECURE: "1"
  BATCHPROOF_TOKEN: ${BATCHPROOF_TOKEN:?set it to the output of openssl rand -hex 32}
  BATCHPROOF_NATS_URL: nats://nats:4222
  BATCHPROOF_NATS_TOKEN: ${NATS_TOKEN:?set it to the output of openssl rand -hex 32}
  BATCHPROOF_WORKERS: ${WORKERS:-2}
  OTEL_EXPORTER_OTLP_ENDPOINT: http://collector:4318
  OTEL_METRIC_EXPORT_INTERVAL: "10000"

x-service: &service
  image: batchproof
  pull_policy: never
  environment: *environment
  depends_on: [nats, collector]
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  # Longer than the 25 seconds for which a service drains.
  stop_grace_period: 35s

services:
  gateway:
    <<: *service
    build:
      context: ../..
      dockerfile: infra/image/Dockerfile
    pull_policy: build
    command: [service, gateway]
    environment:
      <<: *environment
      BATCHPROOF_CLUSTERER_ADDRESS: clusterer:50052
      BATCHPROOF_BOUNDER_ADDRESS: bounder:50053
      BATCHPROOF_BANDIT_ADDRESS: bandit:50055
      BATCHPROOF_HTTP_PORT: "8080"
      # Passed on if they are set. See docs/service.md.
      BATCHPROOF_KEEP_DAYS:
      BATCHPROOF_MAX_STORE_MIB:
      BATCHPROOF_MAX_TIMEOUT:
    depends_on: [nats, collector, clusterer, bounder, bandit]
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/127.0.0.1/50051"]
      interval: 5s
      start_period: 2m

  clusterer:
    <<: *service
    command: [service, clusterer]

  bounder:
    <<: *service
    command: [service, bounder]

  batcher:
    <<: *service
    command: [service, batcher]
    deploy:
      replicas: 2

  bandit:
    <<: *service
    command: [service, bandit]

  nats:
    image: nats:2.14-alpine
    command: [--config, /etc/nats/batchproof.conf]
    environment:
      # NATS parses a variable as configuration, so without quotes a token such as 1e5a… is a bad number.
      QUOTED_TOKEN: '"${NATS_TOKEN}"'
    volumes:
      - ./nats.conf:/etc/nats/batchproof.conf:ro
      - nats:/data
    restart: unless-stopped

  collector:
    image: otel/opentelemetry-collector-contrib:0.128.0
    command: [--config, /etc/collector.yaml]
    volumes: ["./collector.yaml:/etc/collector.yaml:ro"]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      # Whoever can reach the port may look, and there is no account that could change anything.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/batchproof.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/batchproof.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/batchproof.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/batchproof.json:ro
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped

volumes:
  nats:
  prometheus:
