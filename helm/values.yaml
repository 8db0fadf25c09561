image:
  # No image is published: build the Dockerfile, push it, and name it here.
  repository: delta-cdc
  # Without it, the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

fullnameOverride: ""

# More than one needs both `database` and `store`.
replicaCount: 1

# Keeps state in PostgreSQL. Without it, state is SQLite on the volume.
database:
  # A Secret that holds a postgres:// URL.
  existingSecret: ""
  urlKey: url

# An object-store URL for change sets, such as s3://cdc/change-sets. Without it, they are on the volume.
store: ""

# The volume. With both `database` and `store` there is none.
persistence:
  size: 50Gi
  storageClass: ""
  existingClaim: ""

# Where large diffs spill: the node's disk, or with a storage class a volume that lives as long as the pod.
# A diff that would spill more than 90% of `size` fails with DISK_FULL.
spill:
  size: 20Gi
  storageClass: ""

# Tables and datasets must lie under one of these, such as s3://lake, or a path of `extraVolumeMounts`.
allowedRoots: [/lake]

# The PostgreSQL databases that jobs may read: a Secret that holds their URLs, with credentials, and commas between.
allowedDatabases:
  existingSecret: ""
  key: urls

auth:
  # A Secret with the tokens. Without it the chart makes random ones, which needs `helm install` and not `helm template`.
  existingSecret: ""
  tokenKey: token
  # Prometheus uses the read-only token. The key may be missing unless `serviceMonitor` is on.
  readTokenKey: read-token
  # No tokens at all, for use behind a proxy that checks callers.
  allowUnauthenticated: false

# Encrypts subscriptions' secrets in the state.
encryption:
  existingSecret: ""
  key: secret-key
  # Read if the Secret has it, during a change of keys.
  previousKey: previous-secret-key

# The URL of an HTTP proxy for webhooks. It may hold a password.
webhookProxy:
  existingSecret: ""
  key: url

# These five are the sections of the config file in docs/configuration.md. They take all its options, which the service
# checks when it starts. A file with a credential in `headers` or in a URL is kept in a Secret, and not in a ConfigMap.
#
# A connection names each secret by a variable of `extraEnv` or `extraEnvFrom`, as in `passwordEnv`, or by a file of
# `extraVolumeMounts`, as in `passwordFile`. A file follows its Secret with no restart.
connections: []
# A sync keeps copies of a table, a folder or a schema: see docs/sync.md. Its `to` needs an entry in `connections`.
syncs: []
tables: []
# A webhook names the variable of its secret with `secretEnv`, and those of credentials in headers with `headersEnv`.
subscriptions: []
reconciliations: []
# In place of those five: a ConfigMap whose key config.yaml is the config file.
existingConfigMap: ""

# Any other flag of `delta-cdc serve`, such as `retention: 3d` or `webhook-allow: ["*.svc.cluster.local"]`.
settings: {}

# Where receivers reach the service. Without it, the ingress's host or the Service's name.
publicUrl: ""

# The engine for tables and jobs that name none: duckdb, spark or auto.
engine: duckdb

spark:
  # A Spark Connect server, such as sc://spark:15002/;use_ssl=true. It needs `store`, which executors write to.
  url: ""
  token:
    existingSecret: ""
    key: token
  # Turns TLS on, and checks Spark's certificate against these authorities.
  ca:
    existingSecret: ""
    key: ca.crt
  # The rest, when empty, have the defaults of their --spark-* flags.
  workDir: ""
  autoSize: ""
  concurrency: ""
  reconnect: ""

serviceAccount:
  create: true
  name: ""
  # For workload identity: eks.amazonaws.com/role-arn, iam.gke.io/gcp-service-account or azure.workload.identity/client-id.
  annotations: {}

# Credentials for object stores go here, unless they come from workload identity.
extraEnv: []
extraEnvFrom: []
extraVolumes: []
extraVolumeMounts: []

# Sidecars, such as a database proxy. One that must outlast the service is an init container with `restartPolicy: Always`.
extraContainers: []
initContainers: []

# A pod that is stopping serves on for this long, until the Service and the ingress have stopped sending it requests.
preStopSeconds: 5
# At least `preStopSeconds` and 10 more.
terminationGracePeriodSeconds: 30

# Diffs take half of the memory limit before they spill.
resources:
  requests:
    cpu: 500m
    memory: 2Gi
  limits:
    memory: 2Gi

startupProbe:
  httpGet: { path: /healthz, port: http }
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 300
livenessProbe:
  httpGet: { path: /healthz, port: http }
  periodSeconds: 20
  timeoutSeconds: 10
  failureThreshold: 6
readinessProbe:
  httpGet: { path: /readyz, port: http }
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 3

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities:
    drop: [ALL]

podAnnotations: {}
# Azure's workload identity needs azure.workload.identity/use: "true" here.
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
# Without them, replicas prefer different nodes.
topologySpreadConstraints: []
priorityClassName: ""

service:
  type: ClusterIP
  port: 8080
  # Pods listen on IPv4 and IPv6. Without these two, the Service has the cluster's default family.
  ipFamilyPolicy: ""
  ipFamilies: []
  annotations: {}

ingress:
  enabled: false
  host: ""
  className: ""
  tlsSecret: ""
  annotations: {}

# Made only with more than one replica: a budget for one would guard nothing, or block every drain.
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

networkPolicy:
  enabled: false
  # Who may connect. By default, pods of the same namespace: add the ingress controller and Prometheus.
  from:
    - podSelector: {}
  # Egress rules, to which DNS is added. With none, egress is not restricted.
  egress: []

# These two need the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap that Grafana's sidecar finds by its label.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"
  annotations: {}
