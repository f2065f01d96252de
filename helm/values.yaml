# Built from the project's Dockerfile and pushed to a registry of yours. It serves every role.
image:
  repository: lacuna
  # Empty for the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

crd:
  # False in all releases of a cluster but one.
  install: true

# A Secret with the keys token, read-token and, for the chart's own NATS, nats-password. When empty, one is generated
# and kept across upgrades. Name your own if the manifests come from "helm template", which cannot read the old one.
existingSecret: ""

coordinator:
  # A second coordinator that takes over within seconds. The data volume must then be ReadWriteMany.
  standby: false
  # Its memory limit is shared by the factors of all running jobs.
  resources:
    requests: { cpu: 500m, memory: 2Gi }
    limits: { memory: 2Gi }
  # Room for inputs as they are read, and for a cache of uploads and models.
  scratchSize: 50Gi
  logLevel: info
  # Further flags of "lacuna coordinator", such as [--max-upload, 64G].
  extraArgs: []
  nodeSelector: {}
  tolerations: []
  affinity: {}

# The volume that jobs read and write as file:/data/... Only the coordinator mounts it.
data:
  enabled: true
  mountPath: /data
  # When empty, a claim is made, and kept on uninstall.
  existingClaim: ""
  size: 20Gi
  storageClass: ""
  accessMode: ReadWriteOnce

# S3-compatible storage, which jobs name as s3://BUCKET/KEY.
s3:
  endpoint: ""
  region: us-east-1
  # The only buckets that jobs may use.
  buckets: []
  # A Secret with the keys access-key and secret-key.
  existingSecret: ""

nats:
  # 1, or 3 to outlast the loss of a node. It cannot change once there is data.
  replicas: 1
  image:
    repository: nats
    tag: 2.14.0-alpine
    pullPolicy: IfNotPresent
  # Holds the blocks and checkpoints of running jobs, uploads and models.
  storage:
    size: 20Gi
    storageClass: ""
    # What JetStream may store. Empty for three quarters of size, which cannot change; set it after enlarging the claims.
    limit: ""
  resources:
    requests: { cpu: 250m, memory: 1Gi }
    limits: { memory: 1Gi }
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # With a url, the chart runs no NATS, and replicas is the number of copies that JetStream keeps there.
  external:
    url: ""
    # A Secret with the keys user and password, or token.
    existingSecret: ""
    # A Secret of files, and the key in it of each that the server needs.
    files: { secret: "", credentials: "", ca: "", cert: "", key: "" }

# Every worker pod. A TensorJob may set its own resources, and add to the node selector and the tolerations.
workers:
  resources:
    requests: { cpu: "1", memory: 2Gi }
    limits: { cpu: "1", memory: 2Gi }
  # Room for the blocks that do not fit in memory.
  scratchSize: 20Gi
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}

# Standing workers, for the jobs that come through the API or the dashboard.
pool:
  enabled: false
  replicas: 2
  autoscaling:
    enabled: false
    minReplicas: 1
    maxReplicas: 8
    targetCPUUtilization: 60

# What the authors of TensorJobs may ask for.
jobs:
  # RBAC subjects that may manage TensorJobs, such as {kind: Group, name: data-science}.
  authors: []
  maxReplicas: 64
  # The claims that workers.volumes may name.
  allowedClaims: []
  # Whether dataset:NAME may be read. Data sets belong to those who have the API's token.
  allowDatasets: false
  # How often the controller lists everything again.
  resyncSeconds: 120

service:
  type: ClusterIP
  port: 7420

ingress:
  enabled: false
  className: ""
  host: ""
  # A Secret with the host's certificate.
  tlsSecret: ""
  # Uploads pass through it, so lift the controller's limit on a request's body, which is often 1 MB.
  annotations: {}

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

networkPolicy:
  enabled: true
  # The peers that may reach the API. When empty, all may, and still need the token.
  apiFrom: []

# For every pod. Set an id to null where the platform assigns it.
podSecurityContext:
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
podLabels: {}
podAnnotations: {}
