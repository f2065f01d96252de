{{- if .Values.pool.enabled }}
{{- $own := list . "pool" }}
{{- $scaling := .Values.pool.autoscaling }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "lacuna.metadata" (append $own "-pool") | nindent 2 }}
spec:
  {{- if not $scaling.enabled }}
  replicas: {{ .Values.pool.replicas }}
  {{- end }}
  selector:
    matchLabels:
      {{- include "lacuna.selector" $own | nindent 6 }}
  template:
    {{- include "lacuna.workerTemplate" $own | nindent 4 }}
{{- if $scaling.enabled }}
---
apiVersion: autoscaling/{{ ternary "v2" "v2beta2" (semverCompare ">=1.23-0" .Capabilities.KubeVersion.Version) }}
kind: HorizontalPodAutoscaler
metadata:
  {{- include "lacuna.metadata" (append $own "-pool") | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ include "lacuna.name" . }}-pool }
  minReplicas: {{ $scaling.minReplicas }}
  maxReplicas: {{ $scaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $scaling.targetCPUUtilization }} }
{{- end }}
{{- end }}
