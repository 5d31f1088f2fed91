{{- range $name, $port := include "batchproof.ports" . | fromYaml }}
{{- $own := get $.Values $name }}
{{- $sharing := eq $name "gateway" | ternary $.Values.sharing dict }}
{{- $scraped := and (eq $name "gateway") $.Values.telemetry.prometheus }}
{{- /* Kubernetes' gRPC probe cannot speak TLS, so the probes have a port of their own. */}}
{{- $probePort := add $port 1000 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "batchproof.metadata" (list $ $name) | nindent 2 }}
spec:
  {{- if not (and (eq $name "batcher") $.Values.autoscaling.enabled) }}
  replicas: {{ dig "replicas" 1 $own }}
  {{- end }}
  {{- if eq $name "clusterer" }}
  # Calls must never be spread over two clusterers.
  strategy: { type: Recreate }
  {{- end }}
  selector:
    matchLabels:
      {{- include "batchproof.selector" (list $ $name) | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "batchproof.selector" (list $ $name) | nindent 8 }}
      {{- $scrape := ternary (dict "prometheus.io/scrape" "true" "prometheus.io/port" "9464") dict $scraped }}
      annotations: {{ merge dict ($own.podAnnotations | default dict) $scrape | toJson }}
    spec:
      {{- include "batchproof.pod" $ | nindent 6 }}
      {{- with $sharing.ownersSecret }}
        - name: owners
          secret: { secretName: {{ quote . }}, defaultMode: 0440 }
      {{- end }}
      {{- with pick $own "nodeSelector" "tolerations" "affinity" }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
      # The pause before SIGTERM, the drain, and time to close.
      terminationGracePeriodSeconds: {{ add 5 $.Values.drainSeconds 10 }}
      containers:
        - name: {{ $name }}
          image: "{{ required "set image.repository to where you pushed the image" $.Values.image.repository }}:{{ $.Values.image.tag | default $.Chart.AppVersion }}"
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          args:
            - service
            - {{ $name }}
            - --port={{ $port }}
            - --probe-port={{ $probePort }}
            - --drain-seconds={{ $.Values.drainSeconds }}
            {{- range $own.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            {{- include "batchproof.environment" (list $ $name) | trim | nindent 12 }}
          ports:
            - { name: grpc, containerPort: {{ $port }} }
            {{- with $sharing.httpPort }}
            - { name: pages, containerPort: {{ . }} }
            {{- end }}
            - { name: probes, containerPort: {{ $probePort }} }
            {{- if $scraped }}
            - { name: metrics, containerPort: 9464 }
            {{- end }}
          # A service waits up to two minutes for NATS.
          startupProbe: { httpGet: { path: /readyz, port: probes }, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 75 }
          readinessProbe: { httpGet: { path: /readyz, port: probes }, periodSeconds: 5, timeoutSeconds: 5 }
          livenessProbe: { httpGet: { path: /livez, port: probes }, periodSeconds: 10, timeoutSeconds: 10, failureThreshold: 6 }
          {{- if ne $name "batcher" }}
          # Serves on until the Service has stopped sending callers.
          lifecycle:
            preStop:
              exec: { command: [sleep, "5"] }
          {{- end }}
          resources: {{ toJson $own.resources }}
          {{- include "batchproof.container" $ | nindent 10 }}
          {{- if $sharing.ownersSecret }}
            - { name: owners, mountPath: /etc/owners, readOnly: true }
          {{- end }}
{{- end }}
