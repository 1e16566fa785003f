# Three nodes that pool their stores, a producer, and two consumers.
#   docker compose -f integration/compose.yaml up --build
# After integration/build-image, LARDER_STAGE=prebuilt before that command needs no registry.

x-larder: &larder
  build: {context: .., target: "${LARDER_STAGE:-image}"}
  secrets: [cluster.toml]

x-application: &application
  <<: *larder
  restart: on-failure
  healthcheck: {disable: true}

services:
  r1:
    <<: *larder
    command: run -c /run/secrets/cluster.toml --set node.name=/lab/r1 --set "face=[{remote='r2'}, {remote='r3'}]"
  r2:
    <<: *larder
    command: run -c /run/secrets/cluster.toml --set node.name=/lab/r2 --set "face=[{remote='r1'}, {remote='r3'}]"
  r3:
    <<: *larder
    command: run -c /run/secrets/cluster.toml --set node.name=/lab/r3 --set "face=[{remote='r1'}, {remote='r2'}]"

  producer:
    <<: *application
    entrypoint: /producer --prefix /example
    environment: [NDN_CLIENT_TRANSPORT=udp://r1]
    depends_on: [r1]
  consumer2:
    <<: *application
    entrypoint: /consumer --prefix /example --count 6000 --retries 8
    environment: [NDN_CLIENT_TRANSPORT=udp://r2]
    depends_on: [r2, producer]
  consumer3:
    <<: *application
    entrypoint: /consumer --prefix /example --count 6000 --retries 8
    environment: [NDN_CLIENT_TRANSPORT=udp://r3]
    depends_on: [r3, producer]

networks:
  default: {internal: true}

secrets:
  cluster.toml: {file: ./cluster.toml}
