# docker compose up --build, then open http://localhost:8080. Kafka is at localhost:9092.
name: wwkde

x-wwkde: &wwkde
  build: .
  init: true
  restart: unless-stopped
  environment:
    WWKDE_BROKER: kafka:19092

x-probe: &probe
  interval: 5s
  timeout: 10s
  retries: 12
  start_period: 60s

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka-data:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      <<: *probe
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 10s

  worker:
    <<: *wwkde
    command: [worker, --batch-size, "100", --snapshot-interval, "2"]
    ports: ["127.0.0.1:6066:6066"]
    volumes: ["worker-data:/data"]
    stop_grace_period: 60s
    depends_on:
      kafka: { condition: service_healthy }
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:6066/readyz')"]

  simulator:
    <<: *wwkde
    command: [simulate]
    depends_on:
      worker: { condition: service_healthy }
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import socket; socket.create_connection('kafka:19092'.split(':'))"]

  watch:
    <<: *wwkde
    command: [watch, --host, 0.0.0.0, --port, "8080"]
    ports: ["127.0.0.1:8080:8080"]
    depends_on:
      worker: { condition: service_healthy }
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/healthz')"]

volumes:
  kafka-data:
  worker-data:
