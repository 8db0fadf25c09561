{{/* Short enough for the endings that some resources add. */}}
{{- define "delta-cdc.name" -}}
{{- $joined := ternary .Release.Name (printf "%s-delta-cdc" .Release.Name) (contains "delta-cdc" .Release.Name) -}}
{{- .Values.fullnameOverride | default $joined | trunc 53 | trimSuffix "-" -}}
{{- end -}}

{{- define "delta-cdc.selector" -}}
app.kubernetes.io/name: delta-cdc
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{/* Takes a dict: root, and optionally name, labels and annotations. */}}
{{- define "delta-cdc.metadata" -}}
metadata:
  name: {{ .name | default (include "delta-cdc.name" .root) | quote }}
  namespace: {{ .root.Release.Namespace | quote }}
  labels:
    {{- include "delta-cdc.selector" .root | nindent 4 }}
    app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
    app.kubernetes.io/managed-by: {{ .root.Release.Service }}
    helm.sh/chart: {{ printf "%s-%s" .root.Chart.Name .root.Chart.Version | replace "+" "_" }}
    {{- with .labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  {{- with .annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end -}}

{{- define "delta-cdc.serviceAccount" -}}
{{- .Values.serviceAccount.name | default (ternary (include "delta-cdc.name" .) "default" .Values.serviceAccount.create) -}}
{{- end -}}

{{- define "delta-cdc.tokenSecret" -}}
{{- .Values.auth.existingSecret | default (printf "%s-tokens" (include "delta-cdc.name" .)) -}}
{{- end -}}

{{/* The `job` label of this release's metrics. It has the namespace, so that two installs never add up. */}}
{{- define "delta-cdc.job" -}}
{{- printf "%s/%s" .Release.Namespace (include "delta-cdc.name" .) -}}
{{- end -}}

{{- define "delta-cdc.publicUrl" -}}
{{- if .Values.publicUrl -}}
{{- .Values.publicUrl -}}
{{- else if .Values.ingress.enabled -}}
{{- printf "%s://%s" (ternary "http" "https" (empty .Values.ingress.tlsSecret)) .Values.ingress.host -}}
{{- else -}}
{{- printf "http://%s.%s.svc:%d" (include "delta-cdc.name" .) .Release.Namespace (int .Values.service.port) -}}
{{- end -}}
{{- end -}}

{{/* Empty when both state and change sets are kept outside the pod. */}}
{{- define "delta-cdc.needsVolume" -}}
{{- if not (and .Values.database.existingSecret .Values.store) }}true{{ end -}}
{{- end -}}

{{/*
The config file that the values declare. Pods get one even when it is `{}`, since only a file that lacks a sync ends it.
*/}}
{{- define "delta-cdc.config" -}}
{{- $config := dict -}}
{{- range $section := list "connections" "syncs" "tables" "subscriptions" "reconciliations" -}}
  {{- with get $.Values $section }}{{ $_ := set $config $section . }}{{ end -}}
{{- end -}}
{{- toPrettyJson $config -}}
{{- end -}}

{{/* Not empty when a URL anywhere in the given value has a password, before its host or as a parameter. */}}
{{- define "delta-cdc.hasPassword" -}}
{{- if regexMatch `(?i)://[^/"]*:[^/"]*@|[?&](ssl)?password=` (toRawJson .) }}true{{ end -}}
{{- end -}}

{{/* Not empty when the config file holds a credential, in a header or a URL. It is then kept in a Secret. */}}
{{- define "delta-cdc.configIsSecret" -}}
{{- range .Values.subscriptions -}}
  {{- $headerNames := .headers | default dict | keys | join " " -}}
  {{- if regexMatch "(?i)auth|cookie|token|secret|key|password|signature|credential" $headerNames }}true{{ end -}}
{{- end -}}
{{- include "delta-cdc.hasPassword" (pick .Values "syncs" "tables" "subscriptions" "reconciliations") -}}
{{- end -}}
