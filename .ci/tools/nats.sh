# The nats-server of its makers. Debian 12's is too old.
GOBIN=$1/bin go install github.com/nats-io/nats-server/v2@v2.14.10
