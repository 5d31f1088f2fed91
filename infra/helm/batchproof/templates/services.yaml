{{- /* Nobody calls a batcher: they take their work from the queue. */}}
{{- range $name, $port := omit (include "batchproof.ports" . | fromYaml) "batcher" }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "batchproof.metadata" (list $ $name) | nindent 2 }}
spec:
  {{- if eq $name "gateway" }}
  type: {{ $.Values.gateway.serviceType }}
  {{- else if eq $name "bounder" }}
  # Headless, as the gateway calls every address of the name in turn.
  clusterIP: None
  {{- end }}
  selector:
    {{- include "batchproof.selector" (list $ $name) | nindent 4 }}
  ports:
    - { name: {{ empty $.Values.tlsSecret | ternary "grpc" "tls" }}, port: {{ $port }}, targetPort: grpc }
    {{- with and (eq $name "gateway") $.Values.sharing.httpPort }}
    - { name: {{ empty $.Values.tlsSecret | ternary "http" "https" }}, port: {{ . }}, targetPort: pages }
    {{- end }}
{{- end }}
