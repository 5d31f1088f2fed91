{{- if .Values.autoscaling.enabled }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "batchproof.metadata" (list . "batcher") | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ .Release.Name }}-batcher
  minReplicaCount: {{ .Values.autoscaling.minReplicas }}
  maxReplicaCount: {{ .Values.autoscaling.maxReplicas }}
  pollingInterval: {{ .Values.autoscaling.pollingSeconds }}
  cooldownPeriod: {{ .Values.autoscaling.cooldownSeconds }}
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown:
          stabilizationWindowSeconds: {{ min 3600 .Values.autoscaling.cooldownSeconds }}
  triggers:
    - type: nats-jetstream
      metadata:
        {{- if .Values.nats.url }}
        natsServerMonitoringEndpoint: {{ required "autoscaling with nats.url needs nats.monitoringEndpoint" .Values.nats.monitoringEndpoint | quote }}
        {{- else }}
        natsServerMonitoringEndpoint: {{ .Release.Name }}-nats.{{ .Release.Namespace }}.svc:8222
        {{- end }}
        account: {{ quote .Values.nats.account }}
        stream: BATCHPROOF_BATCHES
        consumer: batchers
        # While there is work to spare the gateway queues two batches for each worker, so this doubles the batchers.
        lagThreshold: {{ quote .Values.batcher.workers }}
{{- end }}
