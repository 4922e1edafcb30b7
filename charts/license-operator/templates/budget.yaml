apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "license-operator.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "license-operator.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "license-operator.selector" . | nindent 6 }}
