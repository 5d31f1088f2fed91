{{- define "batchproof.ports" -}}
gateway: 50051
clusterer: 50052
bounder: 50053
batcher: 50054
bandit: 50055
{{- end }}

{{/* These two take (list $ COMPONENT). */}}
{{- define "batchproof.selector" -}}
app.kubernetes.io/name: batchproof
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "batchproof.metadata" -}}
{{- $root := first . -}}
name: {{ $root.Release.Name }}-{{ last . }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "batchproof.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $root.Release.Service }}
{{- end }}

{{/* Takes (list $ VARIABLE KEY). */}}
{{- define "batchproof.token" -}}
- name: {{ index . 1 }}
  valueFrom:
    secretKeyRef:
      name: {{ required "set tokenSecret to a Secret with the keys token, internal-token and nats-token" (first .).Values.tokenSecret | quote }}
      key: {{ last . }}
{{- end }}

{{- define "batchproof.pod" -}}
automountServiceAccountToken: false
# They would add variables that start with the release's name, which may well be batchproof.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
{{- with .Values.image.pullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
volumes:
  - name: tmp
    emptyDir: {}
  {{- if .Values.tlsSecret }}
  - name: tls
    secret: { secretName: {{ quote .Values.tlsSecret }}, defaultMode: 0440 }
  {{- else if not .Values.insecure }}
  {{- fail "set tlsSecret to a Secret with the keys tls.crt, tls.key and ca.crt, or set insecure" }}
  {{- end }}
{{- end }}

{{/* Ends in the list volumeMounts, as the one above does in volumes, so that a caller can add to it. */}}
{{- define "batchproof.container" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
volumeMounts:
  - { name: tmp, mountPath: /tmp }
  {{- if .Values.tlsSecret }}
  - { name: tls, mountPath: /etc/tls, readOnly: true }
  {{- end }}
{{- end }}
