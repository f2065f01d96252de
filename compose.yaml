# A cluster on one host: LACUNA_TOKEN=... docker compose up --build --scale worker=4
name: lacuna

x-lacuna: &lacuna
  build: .
  depends_on: [nats]
  restart: unless-stopped
  stop_grace_period: 45s
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

services:
  nats:
    image: nats:2.14.0-alpine
    command: [nats-server, --config, /etc/nats/lacuna.conf]
    restart: unless-stopped
    configs: [{ source: nats, target: /etc/nats/lacuna.conf }]
    volumes: ['nats:/var/lib/nats']
    networks: [inner]

  coordinator:
    <<: *lacuna
    command: [coordinator, --nats=nats://nats:4222, --host=0.0.0.0, --data-dir=/var/lib/lacuna/state]
    environment:
      LACUNA_TOKEN: ${LACUNA_TOKEN:?set LACUNA_TOKEN to a secret for the API}
      TMPDIR: /var/lib/lacuna
    ports: ['127.0.0.1:7420:7420']
    volumes: ['coordinator:/var/lib/lacuna']
    networks: [inner, default]

  worker:
    <<: *lacuna
    # ZeroMQ peers reach it at its container's address, which only its host name tells.
    entrypoint: [sh, -c, 'exec lacuna "$$@" --peer-host="$$HOSTNAME"', lacuna]
    command: [worker, --nats=nats://nats:4222]
    environment:
      TMPDIR: /var/lib/lacuna
    volumes: [/var/lib/lacuna]
    networks: [inner]

configs:
  nats:
    content: |
      listen: "0.0.0.0:4222"
      # Keep the limit below the size of the disk. Without one, NATS goes by the space that is free at each start.
      jetstream { store_dir: "/var/lib/nats", sync_interval: always, max_file_store: ${LACUNA_NATS_STORAGE:-20G} }

networks:
  # NATS has no password here, so only these services reach it.
  inner: { internal: true }

volumes:
  nats:
  coordinator:
