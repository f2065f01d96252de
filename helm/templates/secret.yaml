{{- if not .Values.existingSecret }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "lacuna.name" .)).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "lacuna.metadata" (list . "coordinator" "") | nindent 2 }}
type: Opaque
data:
  {{- range list "token" "read-token" "nats-password" }}
  {{ . }}: {{ get $kept . | default (randAlphaNum 40 | b64enc) | quote }}
  {{- end }}
{{- end }}
