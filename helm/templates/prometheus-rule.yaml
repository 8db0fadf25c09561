{{- if .Values.prometheusRule.enabled -}}
{{- $ownJob := printf "job=%q" (include "delta-cdc.job" .) -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "delta-cdc.metadata" (dict "root" . "labels" .Values.prometheusRule.labels) }}
spec: {{- .Files.Get "files/prometheus-alerts.yaml" | replace `job!=""` $ownJob | fromYaml | toYaml | nindent 2 }}
{{- end }}
