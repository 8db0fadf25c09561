{{- if .Values.serviceMonitor.enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "delta-cdc.metadata" (dict "root" . "labels" .Values.serviceMonitor.labels) }}
spec:
  selector:
    matchLabels: {{- include "delta-cdc.selector" . | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      {{- if not .Values.auth.allowUnauthenticated }}
      authorization:
        credentials:
          name: {{ include "delta-cdc.tokenSecret" . | quote }}
          key: {{ quote .Values.auth.readTokenKey }}
      {{- end }}
      relabelings:
        - action: replace
          targetLabel: job
          replacement: {{ include "delta-cdc.job" . | quote }}
{{- end }}
