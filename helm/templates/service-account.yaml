{{- if .Values.serviceAccount.create -}}
{{- $name := include "delta-cdc.serviceAccount" . -}}
apiVersion: v1
kind: ServiceAccount
{{ include "delta-cdc.metadata" (dict "root" . "name" $name "annotations" .Values.serviceAccount.annotations) }}
{{- end }}
