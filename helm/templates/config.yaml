{{- with include "delta-cdc.config" . -}}
apiVersion: v1
kind: ConfigMap
{{ include "delta-cdc.metadata" (dict "root" $) }}
data:
  config.yaml: | {{- nindent 4 . }}
{{- end }}
