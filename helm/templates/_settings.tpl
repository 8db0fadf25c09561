{{/* The arguments of the container. Nothing secret is among them. */}}
{{- define "delta-cdc.args" -}}
{{- $spark := .Values.spark -}}
{{- $flags := dict "host" "::" "port" 8080 "data-dir" "/data" "spill-dir" "/spill" "store" .Values.store -}}
{{- $_ := set $flags "allowed-roots" .Values.allowedRoots -}}
{{- $_ = set $flags "public-url" (include "delta-cdc.publicUrl" .) -}}
{{- if not (hasKey .Values.settings "spill-size") -}}
  {{- $_ = set $flags "spill-size" (include "delta-cdc.spillLimit" .) -}}
{{- end -}}
{{- $_ = set $flags "engine" .Values.engine -}}
{{- $_ = set $flags "config" "/etc/delta-cdc/config.yaml" -}}
{{- if $spark.url -}}
  {{- $flags = merge $flags (dict "spark-url" $spark.url "spark-work-dir" $spark.workDir "spark-auto-size" $spark.autoSize) -}}
  {{- $flags = merge $flags (dict "spark-concurrency" $spark.concurrency "spark-reconnect" $spark.reconnect) -}}
  {{- if $spark.ca.existingSecret -}}
    {{- $_ = set $flags "spark-ca-file" "/etc/spark-ca/ca.crt" -}}
  {{- end -}}
{{- end -}}
- serve
{{- range $name, $given := merge $flags .Values.settings }}
{{- range kindIs "slice" $given | ternary $given (list $given) }}
{{- /* Helm would print a large number as 1e+06. */}}
{{- with kindIs "string" . | ternary . (toJson .) }}
- {{ printf "--%s=%s" $name . | quote }}
{{- end }}
{{- end }}
{{- end }}
{{- if .Values.auth.allowUnauthenticated }}
- --allow-unauthenticated
{{- $service := include "delta-cdc.name" . }}
{{- $hosts := list $service (include "delta-cdc.publicUrl" . | urlParse).hostname .Values.ingress.host }}
{{- range list "" ".svc" ".svc.cluster.local" }}
{{- $hosts = append $hosts (printf "%s.%s%s" $service $.Release.Namespace .) }}
{{- end }}
{{- range $hosts | compact | uniq }}
- {{ printf "--allowed-hosts=%s" . | quote }}
{{- end }}
{{- end }}
{{- end -}}

{{/* Nine tenths of spill.size, in bytes, so that a diff fails with an error before Kubernetes evicts the pod. */}}
{{- define "delta-cdc.spillLimit" -}}
{{- $size := .Values.spill.size -}}
{{- $units := dict "M" 1e6 "G" 1e9 "T" 1e12 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- $unit := regexFind "[A-Za-z]*$" $size -}}
{{- with mulf (trimSuffix $unit $size) (get $units $unit) 0.9 | int64 }}{{ . }}{{ end -}}
{{- end -}}

{{/* The variables of the container: every secret setting, and the user's own. */}}
{{- define "delta-cdc.env" -}}
{{- $values := .Values -}}
{{- $tokens := ternary "" (include "delta-cdc.tokenSecret" .) $values.auth.allowUnauthenticated -}}
{{- /* Each row has the variable, the Secret, its key, and whether the key may be missing. */ -}}
{{- $rows := list
  (list "TOKEN" $tokens $values.auth.tokenKey false)
  (list "READ_TOKEN" $tokens $values.auth.readTokenKey (not $values.serviceMonitor.enabled))
  (list "DATABASE_URL" $values.database.existingSecret $values.database.urlKey false)
  (list "ALLOWED_DATABASES" $values.allowedDatabases.existingSecret $values.allowedDatabases.key false)
  (list "SECRET_KEY" $values.encryption.existingSecret $values.encryption.key false)
  (list "PREVIOUS_SECRET_KEY" $values.encryption.existingSecret $values.encryption.previousKey true)
  (list "WEBHOOK_PROXY" $values.webhookProxy.existingSecret $values.webhookProxy.key false)
  (list "SPARK_TOKEN" $values.spark.token.existingSecret $values.spark.token.key false)
-}}
{{- $env := list -}}
{{- range $rows -}}
  {{- if index . 1 -}}
    {{- $source := dict "secretKeyRef" (dict "name" (index . 1) "key" (index . 2) "optional" (index . 3)) -}}
    {{- $env = append $env (dict "name" (printf "DELTA_CDC_%s" (first .)) "valueFrom" $source) -}}
  {{- end -}}
{{- end -}}
{{- concat $env $values.extraEnv | default list | toYaml -}}
{{- end -}}
