{{- define "batchproof.natsConfig" -}}
port: 4222
http_port: 8222
max_payload: 8MB
authorization { token: $QUOTED_TOKEN }
jetstream {
  store_dir: "/data"
  sync_interval: always
  {{- with .Values.nats.maxMib }}
  max_file_store: {{ mul . 1048576 }}
  {{- end }}
}
{{- if .Values.tlsSecret }}
tls {
  cert_file: "/etc/tls/tls.crt"
  key_file: "/etc/tls/tls.key"
}
{{- end }}
{{- end }}

{{- if not .Values.nats.url }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "batchproof.metadata" (list . "nats") | nindent 2 }}
data:
  nats.conf: |
    {{- include "batchproof.natsConfig" . | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "batchproof.metadata" (list . "nats") | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "batchproof.selector" (list . "nats") | nindent 4 }}
  ports:
    - { name: tcp-nats, port: 4222 }
    - { name: http-monitor, port: 8222 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "batchproof.metadata" (list . "nats") | nindent 2 }}
spec:
  serviceName: {{ .Release.Name }}-nats
  replicas: 1
  selector:
    matchLabels:
      {{- include "batchproof.selector" (list . "nats") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "batchproof.selector" (list . "nats") | nindent 8 }}
      annotations:
        checksum/config: {{ include "batchproof.natsConfig" . | sha256sum | quote }}
    spec:
      {{- include "batchproof.pod" . | nindent 6 }}
        - name: config
          configMap: { name: {{ .Release.Name }}-nats }
      containers:
        - name: nats
          image: {{ quote .Values.nats.image }}
          args: [--config, /etc/nats/nats.conf]
          env:
            {{- include "batchproof.token" (list . "TOKEN" "nats-token") | nindent 12 }}
            # NATS parses a variable as configuration, so without quotes a token such as 1e5a… is a bad number.
            - { name: QUOTED_TOKEN, value: '"$(TOKEN)"' }
          ports:
            - { name: nats, containerPort: 4222 }
            - { name: monitor, containerPort: 8222 }
          startupProbe:
            httpGet: { path: /healthz, port: monitor }
            periodSeconds: 2
            failureThreshold: 300
          # Only the full check sees a stream that has frozen after a failed write, and only a restart thaws it.
          readinessProbe:
            httpGet: { path: /healthz, port: monitor }
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: monitor }
            timeoutSeconds: 10
            failureThreshold: 6
          resources: {{ toJson .Values.nats.resources }}
          {{- include "batchproof.container" . | nindent 10 }}
            - { name: config, mountPath: /etc/nats, readOnly: true }
            - { name: data, mountPath: /data }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.nats.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ quote .Values.nats.storage }} }
{{- end }}
