{{- if not .Values.existingConfigMap -}}
{{- $config := include "delta-cdc.config" . -}}
apiVersion: v1
{{- if include "delta-cdc.configIsSecret" . }}
kind: Secret
{{ include "delta-cdc.metadata" (dict "root" . "name" (printf "%s-config" (include "delta-cdc.name" .))) }}
data:
  config.yaml: {{ b64enc $config }}
{{- else }}
kind: ConfigMap
{{ include "delta-cdc.metadata" (dict "root" .) }}
data:
  config.yaml: | {{- nindent 4 $config }}
{{- end }}
{{- end }}
