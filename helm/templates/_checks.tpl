{{/* Refuses values that would lose changes, show a secret, or be ignored in silence. */}}
{{- define "delta-cdc.checks" -}}
{{- $values := .Values -}}
{{- if gt (int $values.replicaCount) 1 -}}
  {{- if not $values.database.existingSecret -}}
    {{- fail "More than one replica needs PostgreSQL, since SQLite can't be shared. Set database.existingSecret." -}}
  {{- end -}}
  {{- if not $values.store -}}
    {{- fail "More than one replica needs an object store, since each must read the others' change sets. Set store." -}}
  {{- end -}}
{{- end -}}
{{- if and $values.persistence.existingClaim (not (include "delta-cdc.needsVolume" .)) -}}
  {{- fail "With database and store, persistence.existingClaim would not be read. Move its contents with `delta-cdc migrate`, and unset it." -}}
{{- end -}}

{{- if and $values.auth.allowUnauthenticated $values.auth.existingSecret -}}
  {{- fail "auth.allowUnauthenticated would leave the tokens of auth.existingSecret unused. Unset one." -}}
{{- end -}}
{{- if eq $values.auth.tokenKey $values.auth.readTokenKey -}}
  {{- fail "auth.readTokenKey must differ from auth.tokenKey, or readers could do everything." -}}
{{- end -}}
{{- if and $values.existingConfigMap (ne (include "delta-cdc.config" .) "{}") -}}
  {{- fail "existingConfigMap takes the place of connections, syncs, tables, subscriptions and reconciliations. Use one or the other." -}}
{{- end -}}
{{- range $index, $connection := $values.connections -}}
  {{- $secretField := `(?i)"(password|apiKey|token|sasToken|sessionToken|clientSecret|accessKeyId|secretAccessKey|accountKey|connectionString|serviceAccountKey)":` -}}
  {{- if or (regexMatch $secretField (toJson $connection)) (include "delta-cdc.hasPassword" $connection) -}}
    {{- fail (printf "The secret of connections[%d] would be readable in a ConfigMap. Use a field that ends in Env or File." $index) -}}
  {{- end -}}
{{- end -}}
{{- range $values.subscriptions -}}
  {{- if hasKey . "secret" -}}
    {{- fail (printf "The secret of the subscription %q would be readable in a ConfigMap. Use secretEnv." .name) -}}
  {{- end -}}
{{- end -}}
{{- if lt (int ($values.terminationGracePeriodSeconds | default 30)) (add $values.preStopSeconds 10) -}}
  {{- fail "terminationGracePeriodSeconds must cover preStopSeconds and the 10 seconds that the service may take to stop." -}}
{{- end -}}
{{- if and $values.ingress.enabled (not $values.ingress.host) -}}
  {{- fail "An ingress needs ingress.host." -}}
{{- end -}}
{{- if and $values.prometheusRule.enabled (not $values.serviceMonitor.enabled) -}}
  {{- fail "The alerts select the job that the ServiceMonitor makes. Set serviceMonitor.enabled." -}}
{{- end -}}

{{- if and (eq $values.engine "spark") (not $values.spark.url) -}}
  {{- fail "The engine spark needs spark.url." -}}
{{- end -}}
{{- if and $values.spark.url (not $values.store) -}}
  {{- fail "Spark's executors write change sets to the store, and can't reach this pod's volume. Set store." -}}
{{- end -}}
{{- if regexMatch "(?i);token=" $values.spark.url -}}
  {{- fail "A token in spark.url would be readable in the Deployment. Use spark.token.existingSecret." -}}
{{- end -}}

{{/* These would get round the checks above. */}}
{{- $own := list "host" "port" "data-dir" "spill-dir" "database-url" "store" "config" "allowed-roots" "public-url" -}}
{{- $own = concat $own (list "token" "read-token" "allow-unauthenticated" "secret-key" "previous-secret-key") -}}
{{- $own = concat $own (list "allowed-databases" "engine" "webhook-proxy") -}}
{{- $flags := keys $values.settings -}}
{{- range $values.extraEnv -}}
  {{- if hasPrefix "DELTA_CDC_" .name -}}
    {{- $flags = append $flags (trimPrefix "DELTA_CDC_" .name | lower | replace "_" "-") -}}
  {{- end -}}
{{- end -}}
{{- range $flags -}}
  {{- if or (has . $own) (hasPrefix "spark-" .) -}}
    {{- fail (printf "The chart sets --%s itself, so it can't be in settings or extraEnv. See values.yaml." .) -}}
  {{- end -}}
{{- end -}}
{{- end -}}
