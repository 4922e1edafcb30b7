{{- define "license-operator.name" -}}
{{- if contains .Chart.Name .Release.Name -}}
{{- .Release.Name | trunc 50 | trimSuffix "-" -}}
{{- else -}}
{{- printf "%s-%s" .Release.Name .Chart.Name | trunc 50 | trimSuffix "-" -}}
{{- end -}}
{{- end -}}

{{- define "license-operator.labels" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{- define "license-operator.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: operator
{{- end -}}

{{/* What the operator's pods and the uninstall hook's pod have in common. */}}
{{- define "license-operator.pod" -}}
serviceAccountName: {{ include "license-operator.name" . }}
securityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
{{- with .Values.imagePullSecrets }}
imagePullSecrets: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .Values.nodeSelector }}
nodeSelector: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .Values.tolerations }}
tolerations: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .Values.priorityClassName }}
priorityClassName: {{ . | quote }}
{{- end }}
{{- end -}}

{{- define "license-operator.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion | toString) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
resources: {{- toYaml .Values.resources | nindent 2 }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end -}}

{{- define "license-operator.enforcedNamespaces" -}}
namespaceSelector:
  matchExpressions:
    - key: kubernetes.io/metadata.name
      operator: NotIn
      values: [kube-system, {{ .Release.Namespace | quote }}]
{{- end -}}

{{/* Takes "Exists" or "DoesNotExist". */}}
{{- define "license-operator.poolLabel" -}}
objectSelector:
  matchExpressions:
    - key: license-operator.dev/pool
      operator: {{ . }}
{{- end -}}

{{/*
Takes the root context and a path. Webhooks fail open: a stopped operator must not harm a valid license.
There is no caBundle here, so that the one which the operator fills in survives an upgrade.
*/}}
{{- define "license-operator.webhook" -}}
{{- $root := index . 0 -}}
admissionReviewVersions: [v1]
failurePolicy: Ignore
clientConfig:
  service:
    name: {{ include "license-operator.name" $root }}
    namespace: {{ $root.Release.Namespace | quote }}
    port: 8443
    path: {{ index . 1 }}
{{- end -}}
