{{/* How the coordinator and the workers reach NATS. */}}

{{/* The chart's own servers, by name, with commas between. */}}
{{- define "lacuna.natsHosts" -}}
{{- $name := printf "%s-nats" (include "lacuna.name" .) -}}
{{- range $node := until (int .Values.nats.replicas) -}}
{{ if $node }},{{ end }}{{ $name }}-{{ $node }}.{{ $name }}.{{ $.Release.Namespace }}.svc
{{- end -}}
{{- end }}

{{- define "lacuna.natsArgs" -}}
- --nats
{{- with .Values.nats.external.url }}
- {{ quote . }}
{{- range $file := list "credentials" "ca" "cert" "key" }}
{{- with get $.Values.nats.external.files $file }}
- --nats-{{ $file }}
- /etc/nats-client/{{ . }}
{{- end }}
{{- end }}
{{- else }}
- nats://{{ include "lacuna.natsHosts" . | replace "," ":4222,nats://" }}:4222
{{- end }}
{{- end }}

{{- define "lacuna.natsEnv" -}}
{{- if not .Values.nats.external.url }}
- { name: LACUNA_NATS_USER, value: lacuna }
{{ include "lacuna.secretVariable" (list "LACUNA_NATS_PASSWORD" (include "lacuna.secretName" .) "nats-password") }}
{{- else if .Values.nats.external.existingSecret }}
{{- range list "user" "password" "token" }}
- name: LACUNA_NATS_{{ upper . }}
  valueFrom:
    secretKeyRef: { name: {{ quote $.Values.nats.external.existingSecret }}, key: {{ . }}, optional: true }
{{- end }}
{{- end }}
{{- end }}

{{- define "lacuna.natsMount" -}}
{{- if .Values.nats.external.files.secret }}
- { name: nats-client, mountPath: /etc/nats-client, readOnly: true }
{{- end }}
{{- end }}

{{- define "lacuna.natsVolume" -}}
{{- with .Values.nats.external.files.secret }}
- name: nats-client
  secret: { secretName: {{ quote . }} }
{{- end }}
{{- end }}
