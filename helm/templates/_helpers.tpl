{{/* Short enough for the longest suffix, and for the label in which a StatefulSet keeps its revision. */}}
{{- define "lacuna.name" -}}
{{- $name := ternary .Release.Name (printf "%s-lacuna" .Release.Name) (contains "lacuna" .Release.Name) -}}
{{- $name | replace "." "-" | trunc 40 | trimSuffix "-" -}}
{{- end }}

{{/* The next three take (list $ COMPONENT). */}}
{{- define "lacuna.selector" -}}
app.kubernetes.io/name: lacuna
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "lacuna.labels" -}}
{{ include "lacuna.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{- define "lacuna.podLabels" -}}
{{ merge (include "lacuna.selector" . | fromYaml) (first .).Values.podLabels | toYaml }}
{{- end }}

{{/* Takes (list $ COMPONENT SUFFIX). */}}
{{- define "lacuna.metadata" -}}
name: {{ include "lacuna.name" (first .) }}{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "lacuna.labels" (initial .) | nindent 2 }}
{{- end }}

{{- define "lacuna.secretName" -}}
{{ .Values.existingSecret | default (include "lacuna.name" .) }}
{{- end }}

{{- define "lacuna.dataClaim" -}}
{{ .Values.data.existingClaim | default (printf "%s-data" (include "lacuna.name" .)) }}
{{- end }}

{{/* Takes (list VARIABLE SECRET KEY). */}}
{{- define "lacuna.secretVariable" -}}
- name: {{ first . }}
  valueFrom:
    secretKeyRef: { name: {{ index . 1 | quote }}, key: {{ last . }} }
{{- end }}

{{/* What all pods share. Takes (list $ COMPONENT VALUES), where VALUES are those of the component. */}}
{{- define "lacuna.podSettings" -}}
{{- $ := first . -}}
{{- $own := last . -}}
enableServiceLinks: false
securityContext:
  {{- $fixed := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
  {{- merge $fixed $.Values.podSecurityContext (dict "fsGroupChangePolicy" "OnRootMismatch") | toYaml | nindent 2 }}
{{- with $.Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- range $field := list "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- with get $own $field }}
{{ $field }}: {{ toJson . }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes (list $ COMPONENT). */}}
{{- define "lacuna.spread" -}}
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- include "lacuna.selector" . | nindent 8 }}
{{- end }}

{{- define "lacuna.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{- define "lacuna.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
command: [lacuna]
terminationMessagePolicy: FallbackToLogsOnError
{{ include "lacuna.containerSecurity" . }}
{{- end }}
