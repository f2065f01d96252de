{{- /* What the values' schema cannot say in plain words. */ -}}
{{- $data := .Values.data -}}
{{- if and .Values.coordinator.standby $data.enabled (not $data.existingClaim) (ne $data.accessMode "ReadWriteMany") -}}
{{- fail "coordinator.standby needs a volume that two pods can mount: set data.accessMode=ReadWriteMany, data.existingClaim or data.enabled=false" -}}
{{- end -}}
{{- if regexMatch "^/(app|bin|dev|etc|lib|lib64|proc|run|sys|usr|var)(/|$)" $data.mountPath -}}
{{- fail "data.mountPath is open to every job, so it must not hold the program or its credentials: use a path such as /data" -}}
{{- end -}}
{{- if and .Values.s3.endpoint (not (and .Values.s3.existingSecret .Values.s3.buckets)) -}}
{{- fail "s3.endpoint needs s3.existingSecret and s3.buckets" -}}
{{- end -}}
{{- $files := .Values.nats.external.files -}}
{{- if and (or $files.credentials $files.ca $files.cert $files.key) (not $files.secret) -}}
{{- fail "nats.external.files needs the name of its secret" -}}
{{- end -}}
{{- if and .Values.ingress.enabled (not .Values.ingress.host) -}}
{{- fail "ingress.enabled needs ingress.host" -}}
{{- end -}}
{{- if gt (int .Values.pool.autoscaling.minReplicas) (int .Values.pool.autoscaling.maxReplicas) -}}
{{- fail "pool.autoscaling.minReplicas is over maxReplicas" -}}
{{- end -}}
