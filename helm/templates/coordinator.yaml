{{- $name := include "lacuna.name" . }}
{{- $own := list . "coordinator" }}
{{- $standby := .Values.coordinator.standby }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "lacuna.metadata" (append $own "-coordinator") | nindent 2 }}
spec:
  replicas: {{ ternary 2 1 $standby }}
  strategy:
    {{- if $standby }}
    type: RollingUpdate
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
    {{- else }}
    # A lone coordinator has to give up its lease and its volume before the next can be ready.
    type: Recreate
    {{- end }}
  selector:
    matchLabels:
      {{- include "lacuna.selector" $own | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "lacuna.podLabels" $own | nindent 8 }}
      {{- $digest := include (print .Template.BasePath "/controller-config.yaml") . | sha256sum }}
      annotations: {{ merge (dict "lacuna.dev/config-digest" $digest) .Values.podAnnotations | toJson }}
    spec:
      serviceAccountName: {{ $name }}-coordinator
      # Running jobs are checkpointed first.
      terminationGracePeriodSeconds: 45
      {{- include "lacuna.podSettings" (append $own .Values.coordinator) | nindent 6 }}
      {{- include "lacuna.spread" $own | nindent 6 }}
      containers:
        - name: coordinator
          {{- include "lacuna.container" . | nindent 10 }}
          args:
            - coordinator
            - --host=0.0.0.0
            - --port=7420
            - --kubernetes=/etc/lacuna/controller.json
            - --data-dir=/var/lib/lacuna/state
            - --memory=$(MEMORY_LIMIT)
            - --replicas={{ .Values.nats.replicas }}
            - --log-level={{ .Values.coordinator.logLevel }}
            {{- include "lacuna.natsArgs" . | nindent 12 }}
            {{- if .Values.data.enabled }}
            - --allow-root={{ .Values.data.mountPath }}
            {{- end }}
            {{- if .Values.s3.endpoint }}
            - --s3-endpoint={{ .Values.s3.endpoint }}
            - --s3-region={{ .Values.s3.region }}
            - --s3-buckets={{ join "," .Values.s3.buckets }}
            {{- end }}
            {{- range .Values.coordinator.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - { name: TMPDIR, value: /var/lib/lacuna }
            - { name: MEMORY_LIMIT, valueFrom: { resourceFieldRef: { resource: limits.memory } } }
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            {{- $secret := include "lacuna.secretName" . }}
            {{- include "lacuna.secretVariable" (list "LACUNA_TOKEN" $secret "token") | nindent 12 }}
            {{- include "lacuna.secretVariable" (list "LACUNA_READ_TOKEN" $secret "read-token") | nindent 12 }}
            {{- include "lacuna.natsEnv" . | indent 12 }}
            {{- if .Values.s3.endpoint }}
            {{- include "lacuna.secretVariable" (list "LACUNA_S3_ACCESS_KEY" .Values.s3.existingSecret "access-key") | nindent 12 }}
            {{- include "lacuna.secretVariable" (list "LACUNA_S3_SECRET_KEY" .Values.s3.existingSecret "secret-key") | nindent 12 }}
            {{- end }}
          ports:
            - { name: http, containerPort: 7420, protocol: TCP }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            # Only the leader passes /readyz. With a standby the Service goes by a label, so that both can be ready.
            httpGet: { path: {{ ternary "/healthz" "/readyz" $standby }}, port: http }
            periodSeconds: 3
            timeoutSeconds: 3
          resources: {{ toJson .Values.coordinator.resources }}
          volumeMounts:
            - { name: config, mountPath: /etc/lacuna, readOnly: true }
            - { name: scratch, mountPath: /var/lib/lacuna }
            {{- if .Values.data.enabled }}
            - { name: data, mountPath: {{ .Values.data.mountPath }} }
            {{- end }}
            {{- include "lacuna.natsMount" . | indent 12 }}
      volumes:
        - name: config
          configMap: { name: lacuna-controller }
        - name: scratch
          emptyDir: { sizeLimit: {{ .Values.coordinator.scratchSize }} }
        {{- if .Values.data.enabled }}
        - name: data
          persistentVolumeClaim: { claimName: {{ include "lacuna.dataClaim" . | quote }} }
        {{- end }}
        {{- include "lacuna.natsVolume" . | indent 8 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "lacuna.metadata" (append $own "") | nindent 2 }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "lacuna.selector" $own | nindent 4 }}
    {{- if $standby }}
    lacuna.dev/leader: "true"
    {{- end }}
  ports:
    - { name: http, port: {{ .Values.service.port }}, targetPort: http, protocol: TCP }
