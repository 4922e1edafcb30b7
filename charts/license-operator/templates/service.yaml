apiVersion: v1
kind: Service
metadata:
  name: {{ include "license-operator.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "license-operator.labels" . | nindent 4 }}
spec:
  selector: {{- include "license-operator.selector" . | nindent 4 }}
  ports:
    - name: https
      port: 8443
      targetPort: https
