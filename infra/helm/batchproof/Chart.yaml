apiVersion: v2
name: batchproof
description: Robustness verification of classifiers, as gRPC services over NATS JetStream
type: application
version: 0.2.0
appVersion: "0.2.0"
# gRPC probes.
kubeVersion: ">=1.27.0-0"
