apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "batchproof.metadata" (list . "gateway") | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "batchproof.selector" (list . "gateway") | nindent 6 }}
