{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "lacuna.name" . }}
  namespace: {{ quote .Release.Namespace }}
  labels: {{ merge (include "lacuna.labels" (list . "coordinator") | fromYaml) .Values.serviceMonitor.labels | toJson }}
spec:
  selector:
    matchLabels:
      {{- include "lacuna.selector" (list . "coordinator") | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      authorization:
        credentials: { name: {{ include "lacuna.secretName" . | quote }}, key: read-token }
{{- end }}
