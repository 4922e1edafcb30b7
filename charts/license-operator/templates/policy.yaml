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
        'Pool ' + object.metadata.labels['license-operator.dev/pool'] + ' was Suspended, Revoked or Unlicensed ' +
        'when the license operator last saw it, and the operator did not answer for this pod. ' +
        'Check that the operator is running, then see `kubectl describe licensepool`.'
