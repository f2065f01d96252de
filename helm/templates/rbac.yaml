{{- $name := include "lacuna.name" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "lacuna.metadata" (list . "coordinator" "-coordinator") | nindent 2 }}
---
# For the workers and NATS. It has no role, and its token is not mounted.
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "lacuna.metadata" (list . "worker" "-unprivileged") | nindent 2 }}
automountServiceAccountToken: false
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "lacuna.metadata" (list . "coordinator" "-coordinator") | nindent 2 }}
rules:
  # patch is for the finalizer, and delete for ttlSecondsAfterFinished.
  - { apiGroups: [lacuna.dev], resources: [tensorjobs], verbs: [get, list, watch, patch, delete] }
  - { apiGroups: [lacuna.dev], resources: [tensorjobs/status], verbs: [update] }
  - { apiGroups: [apps], resources: [deployments], verbs: [get, list, watch, create, update, delete] }
  # Pods tell why workers are missing. With a standby, the leader labels its own.
  - { apiGroups: [""], resources: [pods], verbs: [list, watch{{ if .Values.coordinator.standby }}, patch{{ end }}] }
  - { apiGroups: [""], resources: [events], verbs: [create] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "lacuna.metadata" (list . "coordinator" "-coordinator") | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}-coordinator }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}-coordinator, namespace: {{ quote .Release.Namespace }} }
---
# All that the author of a TensorJob needs.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "lacuna.metadata" (list . "author" "-author") | nindent 2 }}
rules:
  - { apiGroups: [lacuna.dev], resources: [tensorjobs], verbs: [get, list, watch, create, update, patch, delete] }
  - { apiGroups: [lacuna.dev], resources: [tensorjobs/scale], verbs: [get, update, patch] }
  - { apiGroups: [""], resources: [events], verbs: [list, watch] }
{{- with .Values.jobs.authors }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "lacuna.metadata" (list $ "author" "-author") | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}-author }
subjects: {{ toJson . }}
{{- end }}
