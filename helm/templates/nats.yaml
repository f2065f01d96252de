{{- if not .Values.nats.external.url }}
{{- $name := include "lacuna.name" . }}
{{- $own := list . "nats" }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "lacuna.metadata" (append $own "-nats") | nindent 2 }}
data:
  nats.conf: |
    {{- include "lacuna.natsConfig" . | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "lacuna.metadata" (append $own "-nats") | nindent 2 }}
spec:
  clusterIP: None
  # The servers have to find each other before any is ready.
  publishNotReadyAddresses: true
  selector:
    {{- include "lacuna.selector" $own | nindent 4 }}
  ports:
    - { name: client, port: 4222, protocol: TCP }
    - { name: cluster, port: 6222, protocol: TCP }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "lacuna.metadata" (append $own "-nats") | nindent 2 }}
spec:
  replicas: {{ .Values.nats.replicas }}
  serviceName: {{ $name }}-nats
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "lacuna.selector" $own | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "lacuna.podLabels" $own | nindent 8 }}
      {{- $digest := include "lacuna.natsConfig" . | sha256sum }}
      annotations: {{ merge (dict "lacuna.dev/config-digest" $digest) .Values.podAnnotations | toJson }}
    spec:
      serviceAccountName: {{ $name }}-unprivileged
      automountServiceAccountToken: false
      {{- include "lacuna.podSettings" (append $own .Values.nats) | nindent 6 }}
      {{- include "lacuna.spread" $own | nindent 6 }}
      containers:
        - name: nats
          image: {{ printf "%s:%s" .Values.nats.image.repository .Values.nats.image.tag | quote }}
          imagePullPolicy: {{ .Values.nats.image.pullPolicy }}
          command: [nats-server]
          args: [--config, /etc/nats/nats.conf]
          {{- include "lacuna.containerSecurity" . | nindent 10 }}
          env:
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: GOMEMLIMIT, valueFrom: { resourceFieldRef: { resource: limits.memory } } }
            {{- include "lacuna.secretVariable" (list "PASSWORD" (include "lacuna.secretName" .) "nats-password") | nindent 12 }}
            # NATS parses a variable's value, and would take one that starts with a digit for a number.
            - { name: QUOTED_PASSWORD, value: '"$(PASSWORD)"' }
            {{- if gt (int .Values.nats.replicas) 1 }}
            {{- range $node, $host := splitList "," (include "lacuna.natsHosts" .) }}
            - { name: QUOTED_ROUTE_{{ $node }}, value: '"nats://route:$(PASSWORD)@{{ $host }}:6222"' }
            {{- end }}
            {{- end }}
          ports:
            - { name: client, containerPort: 4222, protocol: TCP }
            - { name: cluster, containerPort: 6222, protocol: TCP }
            - { name: monitor, containerPort: 8222, protocol: TCP }
          # A large store takes minutes to recover.
          startupProbe:
            httpGet: { path: /healthz, port: monitor }
            periodSeconds: 3
            timeoutSeconds: 5
            failureThreshold: 300
          livenessProbe:
            httpGet: { path: "/healthz?js-enabled-only=true", port: monitor }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: "/healthz?js-server-only=true", port: monitor }
            timeoutSeconds: 5
          resources: {{ toJson .Values.nats.resources }}
          volumeMounts:
            - { name: config, mountPath: /etc/nats, readOnly: true }
            - { name: store, mountPath: /var/lib/nats }
      volumes:
        - name: config
          configMap: { name: {{ $name }}-nats }
  volumeClaimTemplates:
    - metadata:
        name: store
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.nats.storage.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.nats.storage.size }} }
{{- end }}
