{{- $policy := .Values.networkPolicy -}}
{{- if $policy.enabled -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "delta-cdc.metadata" (dict "root" .) }}
spec:
  podSelector:
    matchLabels: {{- include "delta-cdc.selector" . | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  {{- /* A rule with an empty `from` would let everyone in. */}}
  {{- with $policy.from }}
  ingress:
    - from: {{- toYaml . | nindent 8 }}
      ports:
        - { port: http, protocol: TCP }
  {{- end }}
  {{- with $policy.egress }}
  egress:
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
