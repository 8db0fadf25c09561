{{- $dashboard := .Values.dashboard -}}
{{- if $dashboard.enabled -}}
{{- $name := printf "%s-dashboard" (include "delta-cdc.name" .) -}}
apiVersion: v1
kind: ConfigMap
{{ include "delta-cdc.metadata" (dict "root" . "name" $name "labels" $dashboard.labels "annotations" $dashboard.annotations) }}
data:
  delta-cdc.json: | {{- .Files.Get "files/grafana-dashboard.json" | trim | nindent 4 }}
{{- end }}
