# A whole set-up on one machine, fed by a generated stream:
#
#   export LIVESCC_TOKEN=$(openssl rand -hex 16)
#   docker compose -f deploy/compose.yaml up --build
#
# The live page is on port 8080, Grafana on 3000, Prometheus on 9090 and Kafka on 9092.
name: livescc

x-livescc: &livescc
  build: ..
  read_only: true
  cap_drop: [ALL]

services:
  kafka:
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      start_period: 60s

  # Creates the input topic, and exits.
  topic:
    <<: *livescc
    command: [generate, "kafka://kafka:19092/follows", --events, "0"]
    depends_on:
      kafka: {condition: service_healthy}

  # Remove this service to feed the topic yourself.
  load:
    <<: *livescc
    command: [generate, "kafka://kafka:19092/follows", --rate, "5000", --duration, 1h]
    depends_on:
      topic: {condition: service_completed_successfully}

  livescc:
    <<: *livescc
    command: [run, "kafka://kafka:19092/follows"]
    environment:
      LIVESCC_STATE: /state
      LIVESCC_LISTEN: 0.0.0.0:8080
      LIVESCC_TOKEN_FILE: /run/secrets/livescc_token
      LIVESCC_LOG_FORMAT: json
    read_only: false # Compose cannot copy a secret from the environment into a read-only container.
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["state:/state"]
    secrets: [livescc_token]
    restart: unless-stopped
    stop_grace_period: 2m
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
    depends_on:
      topic: {condition: service_completed_successfully}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["../dashboards/prometheus:/etc/prometheus:ro"]
    secrets: [livescc_token]

  grafana:
    image: grafana/grafana:12.2.0
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../dashboards/grafana/provisioning:/etc/grafana/provisioning:ro
      - ../dashboards/grafana/livescc.json:/var/lib/grafana/dashboards/livescc.json:ro
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/livescc_token
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /var/lib/grafana/dashboards/livescc.json
    secrets: [livescc_token]

secrets:
  livescc_token:
    environment: LIVESCC_TOKEN

volumes:
  kafka:
  state:
