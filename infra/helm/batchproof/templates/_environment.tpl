{{/* The variables of one service. Takes (list $ NAME). */}}
{{- define "batchproof.environment" -}}
{{- $root := first . }}
{{- $name := last . }}
{{- $values := $root.Values }}
{{- $ports := include "batchproof.ports" . | fromYaml }}
{{- $bundledNats := printf "%s://%s-nats:4222" (empty $values.tlsSecret | ternary "nats" "tls") $root.Release.Name }}
{{- $variables := dict
  "BATCHPROOF_HOST" "0.0.0.0"
  "BATCHPROOF_LOG_LEVEL" $values.logLevel
  "BATCHPROOF_NATS_URL" ($values.nats.url | default $bundledNats)
  "BATCHPROOF_NATS_REPLICAS" (empty $values.nats.url | ternary 1 $values.nats.streamReplicas)
  "BATCHPROOF_NATS_MAX_MIB" (int $values.nats.maxMib)
  "BATCHPROOF_WORKERS" (get $values $name).workers
  "BATCHPROOF_INSECURE" (and $values.insecure "1")
  "OTEL_EXPORTER_OTLP_ENDPOINT" $values.telemetry.otlpEndpoint
}}
{{- if $values.tlsSecret }}
  {{- $variables = merge $variables (dict
    "BATCHPROOF_TLS_CERT" "/etc/tls/tls.crt"
    "BATCHPROOF_TLS_KEY" "/etc/tls/tls.key"
    "BATCHPROOF_TLS_CA" "/etc/tls/ca.crt"
    "BATCHPROOF_NATS_CA" "/etc/tls/ca.crt"
  ) }}
{{- end }}
{{- if eq $name "gateway" }}
  {{- $variables = merge $variables (dict
    "BATCHPROOF_CLUSTERER_ADDRESS" (printf "%s-clusterer:%v" $root.Release.Name $ports.clusterer)
    "BATCHPROOF_BOUNDER_ADDRESS" (printf "%s-bounder:%v" $root.Release.Name $ports.bounder)
    "BATCHPROOF_BANDIT_ADDRESS" (printf "%s-bandit:%v" $root.Release.Name $ports.bandit)
    "BATCHPROOF_TOKENS_FILE" (and $values.sharing.ownersSecret "/etc/owners/tokens")
    "BATCHPROOF_HTTP_PORT" $values.sharing.httpPort
    "BATCHPROOF_KEEP_DAYS" $values.sharing.keepDays
    "BATCHPROOF_MAX_STORE_MIB" $values.sharing.maxStoreMib
    "BATCHPROOF_MAX_TIMEOUT" $values.sharing.maxTimeout
    "OTEL_METRICS_EXPORTER" (and $values.telemetry.prometheus "prometheus")
    "OTEL_EXPORTER_PROMETHEUS_HOST" (and $values.telemetry.prometheus "0.0.0.0")
  ) }}
{{ include "batchproof.token" (list $root "BATCHPROOF_TOKEN" "token") }}
{{ include "batchproof.token" (list $root "BATCHPROOF_INTERNAL_TOKEN" "internal-token") }}
{{- else }}
{{ include "batchproof.token" (list $root "BATCHPROOF_TOKEN" "internal-token") }}
{{- end }}
{{ include "batchproof.token" (list $root "BATCHPROOF_NATS_TOKEN" "nats-token") }}
{{- range $variable, $value := $variables }}
{{- if $value }}
- { name: {{ $variable }}, value: {{ quote $value }} }
{{- end }}
{{- end }}
{{- range (get $values $name).extraEnv }}
- {{ toJson . }}
{{- end }}
{{- end }}
