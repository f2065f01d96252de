{{- define "lacuna.natsConfig" -}}
server_name: $POD_NAME
listen: "0.0.0.0:4222"
http: "0.0.0.0:8222"
authorization { user: lacuna, password: $QUOTED_PASSWORD }
jetstream {
  store_dir: "/var/lib/nats"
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
