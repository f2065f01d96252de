{{/* In bytes: nats.storage.limit, or three quarters of the volume. */}}
{{- define "lacuna.natsLimit" -}}
{{- $storage := .Values.nats.storage -}}
{{- $size := $storage.limit | default $storage.size -}}
{{- $units := dict "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "P" 1e15 "Ki" 0x1p10 "Mi" 0x1p20 "Gi" 0x1p30 "Ti" 0x1p40 "Pi" 0x1p50 -}}
{{- mulf (regexFind "^[0-9.]+" $size) (get $units (regexFind "[A-Za-z]+$" $size)) (empty $storage.limit | ternary 0.75 1) | int64 -}}
{{- end }}

{{- define "lacuna.natsConfig" -}}
server_name: $POD_NAME
listen: "0.0.0.0:4222"
http: "0.0.0.0:8222"
authorization { user: lacuna, password: $QUOTED_PASSWORD }
jetstream {
  store_dir: "/var/lib/nats"
  # Left to itself, NATS goes by the space that is free as it starts, so a half-full store refuses writes after a restart.
  max_file_store: {{ include "lacuna.natsLimit" . }}
  # What has been acknowledged outlasts a loss of power.
  sync_interval: always
}
{{- if gt (int .Values.nats.replicas) 1 }}
cluster {
  name: lacuna
  listen: "0.0.0.0:6222"
  # Clients know the servers by name; a pod's address would go stale.
  no_advertise: true
  authorization { user: route, password: $QUOTED_PASSWORD }
  routes: [
    {{- range until (int .Values.nats.replicas) }}
    $QUOTED_ROUTE_{{ . }}
    {{- end }}
  ]
}
{{- end }}
{{- end }}
