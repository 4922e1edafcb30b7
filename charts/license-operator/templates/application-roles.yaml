{{- $name := include "license-operator.name" . -}}
# Bind one of these two to an application's ServiceAccount, with a ClusterRoleBinding.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}-entitlement-reader
  labels: {{- include "license-operator.labels" . | nindent 4 }}
rules:
  - {apiGroups: [license-operator.dev], resources: [licensepools/entitlement], verbs: [get]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}-claimant
  labels: {{- include "license-operator.labels" . | nindent 4 }}
rules:
  - {apiGroups: [license-operator.dev], resources: [licensepools/entitlement], verbs: [get]}
  - {apiGroups: [license-operator.dev], resources: [licensepools/claims], verbs: [list, update, delete]}
---
# The CA is no secret, and any pod may need it.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}-ca-reader
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "license-operator.labels" . | nindent 4 }}
rules:
  - {apiGroups: [""], resources: [configmaps], resourceNames: [{{ $name }}-ca], verbs: [get]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}-ca-reader
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "license-operator.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}-ca-reader}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: "system:serviceaccounts"}
