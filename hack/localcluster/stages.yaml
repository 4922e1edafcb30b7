# How kwok plays the kubelets. It sees only pods that are bound to a node, so gated pods stay Pending.
# The operator's pods are left to the runner.
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata:
  name: node-ready
spec:
  resourceRef: {apiGroup: v1, kind: Node}
  selector:
    matchExpressions:
      - jq: {key: '.metadata.annotations["localcluster/not-ready"]', operator: NotIn, values: ["true"]}
      - jq: {key: '.status.conditions.[] | select(.type == "Ready") | .status', operator: NotIn, values: ["True"]}
  steps:
    - patch:
        subresource: status
        root: status
        type: strategic
        template: |
          {{ $now := Now }}
          phase: Running
          conditions:
          - type: Ready
            status: "True"
            reason: KubeletReady
            lastHeartbeatTime: {{ $now | Quote }}
            lastTransitionTime: {{ $now | Quote }}
          addresses:
          - {type: InternalIP, address: {{ NodeIP | Quote }}}
          {{ if not .status.allocatable }}
          allocatable: {cpu: 1k, memory: 10Ti, pods: 100k}
          capacity: {cpu: 1k, memory: 10Ti, pods: 100k}
          {{ end }}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata:
  name: node-not-ready
spec:
  resourceRef: {apiGroup: v1, kind: Node}
  selector:
    matchExpressions:
      - jq: {key: '.metadata.annotations["localcluster/not-ready"]', operator: In, values: ["true"]}
      - jq: {key: '.status.conditions.[] | select(.type == "Ready") | .status', operator: NotIn, values: ["False"]}
  steps:
    - patch:
        subresource: status
        root: status
        type: strategic
        template: |
          {{ $now := Now }}
          conditions:
          - type: Ready
            status: "False"
            reason: KubeletNotReady
            lastHeartbeatTime: {{ $now | Quote }}
            lastTransitionTime: {{ $now | Quote }}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata:
  name: pod-ready
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - jq: {key: '.metadata.labels["app.kubernetes.io/name"]', operator: NotIn, values: [license-operator]}
      - jq: {key: .metadata.deletionTimestamp, operator: DoesNotExist}
      # Running too, or a pod would stay unready for ever once its node had been NotReady.
      - jq: {key: .status.phase, operator: In, values: [Pending, Running]}
      - jq: {key: '.status.conditions.[] | select(.type == "Ready") | .status', operator: NotIn, values: ["True"]}
  steps:
    - patch:
        subresource: status
        root: status
        type: strategic
        template: |
          {{ $now := Now }}
          phase: Running
          startTime: {{ or .status.startTime $now | Quote }}
          hostIP: {{ NodeIP | Quote }}
          {{ if not .status.podIP }}
          podIP: {{ index (PodIPsWith .spec.nodeName false .metadata.uid .metadata.name .metadata.namespace) 0 | Quote }}
          {{ end }}
          conditions:
          - {type: Initialized, status: "True", lastTransitionTime: {{ $now | Quote }}}
          - {type: ContainersReady, status: "True", lastTransitionTime: {{ $now | Quote }}}
          - {type: Ready, status: "True", lastTransitionTime: {{ $now | Quote }}}
          containerStatuses:
          {{ range .spec.containers }}
          - name: {{ .name | Quote }}
            image: {{ .image | Quote }}
            ready: true
            started: true
            restartCount: 0
            state: {running: {startedAt: {{ $now | Quote }}}}
          {{ end }}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata:
  name: pod-deleted
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - jq: {key: '.metadata.labels["app.kubernetes.io/name"]', operator: NotIn, values: [license-operator]}
      # Not after a forced deletion: kwok deletes by name, and could hit a StatefulSet's next pod.
      - jq: {key: .metadata.deletionGracePeriodSeconds > 0, operator: In, values: ["true"]}
  delay:
    durationMilliseconds: 0
    durationFrom:
      jq:
        expression: '.metadata | select(.annotations["localcluster/slow-exit"] == "true") | .deletionTimestamp'
  steps:
    - delete: true
