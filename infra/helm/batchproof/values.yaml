image:
  # Required: where you pushed the image built from infra/image/Dockerfile.
  repository: ""
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Required: a Secret with the keys `token` (for callers), `internal-token` (between the services) and `nats-token`.
# Each is one word, with no line break at its end.
tokenSecret: ""
# A Secret with the keys `tls.crt`, `tls.key` and `ca.crt`. Required unless `insecure` is set.
tlsSecret: ""
# Allows plain text, for a cluster whose mesh encrypts. The tokens still apply.
insecure: false

# For several teams; see docs/service.md. Each is off while it is empty or 0.
sharing:
  # A Secret whose key `tokens` has lines of OWNER TOKEN [admin]. A change needs no restart.
  ownersSecret: ""
  # The port of the job pages, on the gateway's Service.
  httpPort: 0
  keepDays: 0
  # Keep it well under `nats.storage`.
  maxStoreMib: 0
  # The most seconds that a job may ask for each input.
  maxTimeout: 0

# The time that a pod gets to finish its work when it is stopped.
drainSeconds: 60
logLevel: info

telemetry:
  # Serves the gateway's metrics on port 9464, with no token.
  prometheus: true
  # Where traces go, as OTLP over HTTP; metrics too if `prometheus` is off.
  otlpEndpoint: ""

# Each of the five services also takes extraArgs, extraEnv, podAnnotations, nodeSelector, tolerations and affinity.
# `workers` is its number of solver threads: keep it equal to its CPU limit.
gateway:
  replicas: 2
  serviceType: ClusterIP
  resources:
    requests: { cpu: 500m, memory: 1Gi }
    limits: { cpu: "2", memory: 4Gi }

clusterer:
  workers: 2
  resources:
    requests: { cpu: 500m, memory: 1Gi }
    limits: { cpu: "2", memory: 4Gi }

bounder:
  replicas: 1
  workers: 2
  resources:
    requests: { cpu: "1", memory: 1Gi }
    limits: { cpu: "2", memory: 4Gi }

batcher:
  # Without autoscaling.
  replicas: 2
  workers: 2
  resources:
    requests: { cpu: "2", memory: 2Gi }
    limits: { cpu: "2", memory: 4Gi }

bandit:
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { cpu: "1", memory: 512Mi }

# Scales the batchers by the depth of their queue. It needs KEDA in the cluster.
autoscaling:
  enabled: true
  minReplicas: 1
  maxReplicas: 16
  pollingSeconds: 10
  # How long the queue must stay short before batchers go.
  cooldownSeconds: 300

nats:
  # Your own NATS, such as tls://nats.example:4222, with commas between servers. If empty, the chart runs one server.
  url: ""
  # With `url`: HOST:PORT of its monitoring endpoint and the account, for KEDA, and the copies of each stream.
  monitoringEndpoint: ""
  account: $G
  streamReplicas: 1
  # The room for jobs. The chart's own server is held to it, so keep it a fifth below `storage`. With `url` it is
  # what the streams reserve if the account demands that. The store's metric takes it as the limit. 0 leaves it to NATS.
  maxMib: 0
  # Without `url`:
  image: nats:2.14-alpine
  # Fixed at installation: see docs/service.md.
  storage: 20Gi
  storageClass: ""
  resources:
    requests: { cpu: 250m, memory: 512Mi }
    limits: { cpu: "2", memory: 2Gi }
