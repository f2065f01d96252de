{{/* The pod of every worker. Takes (list $ COMPONENT). */}}
{{- define "lacuna.workerTemplate" -}}
{{- $ := first . -}}
metadata:
  labels:
    {{- include "lacuna.podLabels" . | nindent 4 }}
  annotations: {{ toJson $.Values.podAnnotations }}
spec:
  serviceAccountName: {{ include "lacuna.name" $ }}-unprivileged
  automountServiceAccountToken: false
  {{- include "lacuna.podSettings" (append . $.Values.workers) | nindent 2 }}
  containers:
    - name: worker
      {{- include "lacuna.container" $ | nindent 6 }}
      args:
        - worker
        - --threads=$(CPU_LIMIT)
        - --memory=$(MEMORY_LIMIT)
        - --peer-host=$(POD_IP)
        {{- include "lacuna.natsArgs" $ | nindent 8 }}
      env:
        - { name: TMPDIR, value: /mnt/scratch }
        - { name: CPU_LIMIT, valueFrom: { resourceFieldRef: { resource: limits.cpu } } }
        - { name: MEMORY_LIMIT, valueFrom: { resourceFieldRef: { resource: limits.memory } } }
        - { name: POD_IP, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
        {{- include "lacuna.natsEnv" $ | indent 8 }}
      resources: {{ toJson $.Values.workers.resources }}
      volumeMounts:
        - { name: scratch, mountPath: /mnt/scratch }
        {{- include "lacuna.natsMount" $ | indent 8 }}
  volumes:
    - name: scratch
      emptyDir: { sizeLimit: {{ $.Values.workers.scratchSize }} }
    {{- include "lacuna.natsVolume" $ | indent 4 }}
{{- end }}
