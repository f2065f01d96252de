{{- /* A lone pod has none: it would either do nothing or block every drain. */ -}}
{{- $hasQuorum := and (not .Values.nats.external.url) (gt (int .Values.nats.replicas) 1) }}
{{- range $component, $wanted := dict "coordinator" .Values.coordinator.standby "nats" $hasQuorum "pool" .Values.pool.enabled }}
{{- if $wanted }}
---
apiVersion: policy/{{ ternary "v1" "v1beta1" (semverCompare ">=1.21-0" $.Capabilities.KubeVersion.Version) }}
kind: PodDisruptionBudget
metadata:
  {{- include "lacuna.metadata" (list $ $component (print "-" $component)) | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "lacuna.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- end }}
