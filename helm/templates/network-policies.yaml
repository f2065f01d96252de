{{- /* Takes (list $ COMPONENTS). */ -}}
{{- define "lacuna.pods" -}}
podSelector:
  matchLabels: { app.kubernetes.io/name: lacuna, app.kubernetes.io/instance: {{ quote (first .).Release.Name }} }
  matchExpressions:
    - { key: app.kubernetes.io/component, operator: In, values: {{ rest . | toJson }} }
{{- end }}

{{- if .Values.networkPolicy.enabled }}
{{- $hasNats := not .Values.nats.external.url }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "lacuna.metadata" (list . "coordinator" "-coordinator") | nindent 2 }}
spec:
  {{- include "lacuna.pods" (list . "coordinator") | nindent 2 }}
  # Its way out is open: the chart cannot know the addresses of the API server and of S3.
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 7420 }]
      {{- with .Values.networkPolicy.apiFrom }}
      from: {{ toJson . }}
      {{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "lacuna.metadata" (list . "worker" "-workers") | nindent 2 }}
spec:
  {{- include "lacuna.pods" (list . "worker" "pool") | nindent 2 }}
  policyTypes: [Ingress{{ if $hasNats }}, Egress{{ end }}]
  # ZeroMQ takes any free port.
  ingress:
    - from:
        - {{- include "lacuna.pods" (list . "worker" "pool") | nindent 10 }}
  {{- if $hasNats }}
  egress:
    - to:
        - {{- include "lacuna.pods" (list . "worker" "pool") | nindent 10 }}
    - ports: [{ port: 4222 }]
      to:
        - {{- include "lacuna.pods" (list . "nats") | nindent 10 }}
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "lacuna.metadata" (list . "nats" "-nats") | nindent 2 }}
spec:
  {{- include "lacuna.pods" (list . "nats") | nindent 2 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 4222 }]
      from:
        - {{- include "lacuna.pods" (list . "coordinator" "worker" "pool") | nindent 10 }}
    - ports: [{ port: 6222 }]
      from:
        - {{- include "lacuna.pods" (list . "nats") | nindent 10 }}
  {{- end }}
{{- end }}
