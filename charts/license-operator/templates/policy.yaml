# Runs inside the API server, so a blocked pool stays blocked with no operator running.
# It applies only to the pools that the operator lists in the binding of the same name.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ include "license-operator.name" . }}
  labels: {{- include "license-operator.labels" . | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    {{- include "license-operator.enforcedNamespaces" . | nindent 4 }}
    {{- include "license-operator.poolLabel" "Exists" | nindent 4 }}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE], scope: Namespaced}
  validations:
    - expression: >-
        has(object.spec.schedulingGates) &&
        object.spec.schedulingGates.exists(gate, gate.name == 'license-operator.dev/license')
      reason: Forbidden
      messageExpression: >-
        'Pool ' + object.metadata.labels['license-operator.dev/pool'] + ' is Suspended, Revoked or Unlicensed, ' +
        'and the license operator did not take this pod. See why with `kubectl describe licensepool`, ' +
        'check that the operator is running, and apply a renewed license.'
