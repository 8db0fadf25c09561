{{- include "delta-cdc.checks" . -}}
{{- $needsVolume := include "delta-cdc.needsVolume" . -}}
apiVersion: apps/v1
kind: Deployment
{{ include "delta-cdc.metadata" (dict "root" .) }}
spec:
  replicas: {{ .Values.replicaCount }}
  strategy:
    {{- if $needsVolume }}
    {{- /* One process uses a data folder at a time, so the old pod must go before the new one comes. */}}
    type: Recreate
    {{- else }}
    type: RollingUpdate
    {{- /* These are the defaults. Unless Helm sets them, it can't remove them, and a change back to Recreate is refused. */}}
    rollingUpdate: { maxSurge: 25%, maxUnavailable: 25% }
    {{- end }}
  selector:
    matchLabels: {{- include "delta-cdc.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "delta-cdc.selector" . | nindent 8 }}
        {{- with .Values.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      annotations:
        checksum/config: {{ include "delta-cdc.config" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: {{ include "delta-cdc.serviceAccount" . | quote }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds | default 30 }}
      securityContext: {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- range $field := list "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" "priorityClassName" "initContainers" }}
      {{- with get $.Values $field }}
      {{ $field }}: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
      {{- if not (or $needsVolume .Values.topologySpreadConstraints) }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "delta-cdc.selector" . | nindent 14 }}
      {{- end }}
      containers:
        - name: delta-cdc
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: {{- include "delta-cdc.args" . | nindent 12 }}
          env: {{- include "delta-cdc.env" . | nindent 12 }}
          {{- with .Values.extraEnvFrom }}
          envFrom: {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - { name: http, containerPort: 8080 }
          {{- range $field := list "startupProbe" "livenessProbe" "readinessProbe" "resources" "securityContext" }}
          {{- with get $.Values $field }}
          {{ $field }}: {{- toYaml . | nindent 12 }}
          {{- end }}
          {{- end }}
          {{- with .Values.preStopSeconds }}
          lifecycle:
            preStop:
              exec:
                command: [sleep, {{ quote . }}]
          {{- end }}
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: spill, mountPath: /spill }
            - { name: tmp, mountPath: /tmp }
            - { name: config, mountPath: /etc/delta-cdc, readOnly: true }
            {{- if .Values.spark.ca.existingSecret }}
            - { name: spark-ca, mountPath: /etc/spark-ca, readOnly: true }
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
        {{- with .Values.extraContainers }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      volumes:
        - name: data
          {{- if $needsVolume }}
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default (include "delta-cdc.name" .) | quote }}
          {{- else }}
          emptyDir: {}
          {{- end }}
        - name: spill
          {{- if .Values.spill.storageClass }}
          ephemeral:
            volumeClaimTemplate:
              spec:
                accessModes: [ReadWriteOnce]
                storageClassName: {{ .Values.spill.storageClass | quote }}
                resources:
                  requests:
                    storage: {{ .Values.spill.size }}
          {{- else }}
          emptyDir:
            sizeLimit: {{ .Values.spill.size }}
          {{- end }}
        - name: tmp
          emptyDir: {}
        - name: config
          {{- if include "delta-cdc.configIsSecret" . }}
          secret:
            secretName: {{ printf "%s-config" (include "delta-cdc.name" .) | quote }}
          {{- else }}
          configMap:
            name: {{ .Values.existingConfigMap | default (include "delta-cdc.name" .) | quote }}
          {{- end }}
        {{- with .Values.spark.ca.existingSecret }}
        - name: spark-ca
          secret:
            secretName: {{ quote . }}
            items:
              - { key: {{ quote $.Values.spark.ca.key }}, path: ca.crt }
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
