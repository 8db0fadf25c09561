{{- if not (or .Values.auth.existingSecret .Values.auth.allowUnauthenticated) -}}
{{- $name := include "delta-cdc.tokenSecret" . -}}
{{- $installed := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict -}}
apiVersion: v1
kind: Secret
{{ include "delta-cdc.metadata" (dict "root" . "name" $name) }}
data:
  {{- range list .Values.auth.tokenKey .Values.auth.readTokenKey }}
  {{ quote . }}: {{ get $installed . | default (randAlphaNum 40 | b64enc) | quote }}
  {{- end }}
{{- end }}
