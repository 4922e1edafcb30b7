# Before an uninstall: stops the operator, restores what it stopped, and lifts every gate.
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "license-operator.name" . }}-release
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "license-operator.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: pre-delete
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 2
  template:
    metadata:
      labels:
        app.kubernetes.io/name: {{ .Chart.Name }}
        app.kubernetes.io/instance: {{ .Release.Name | quote }}
        app.kubernetes.io/component: release
    spec:
      {{- include "license-operator.pod" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: release
          {{- include "license-operator.container" . | nindent 10 }}
          args: [release, --namespace={{ .Release.Namespace }}]
