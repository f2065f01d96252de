{{- $policy := pick .Values.jobs "maxReplicas" "allowedClaims" "allowDatasets" "resyncSeconds" }}
{{- $_ := set $policy "version" 1 }}
{{- $_ = set $policy "namespace" .Release.Namespace }}
{{- $_ = set $policy "workerTemplate" (include "lacuna.workerTemplate" (list . "worker") | fromYaml) }}
{{- if .Values.coordinator.standby }}
{{- $_ = set $policy "coordinatorSelector" (printf "app.kubernetes.io/instance=%s,app.kubernetes.io/component=coordinator" .Release.Name) }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  # The name is fixed so that Helm refuses a second release in the namespace: both would run every TensorJob.
  name: lacuna-controller
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "lacuna.labels" (list . "coordinator") | nindent 4 }}
data:
  controller.json: |
    {{- toPrettyJson $policy | nindent 4 }}
