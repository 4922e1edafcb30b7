apiVersion: v1
kind: ServiceAccount
metadata:
  name: acme-notes
  namespace: default
---
# All that the middleware and the guards need. Pools are cluster-scoped, so a RoleBinding would not do.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: acme-notes-entitlement-reader
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: license-operator-entitlement-reader
subjects:
  - kind: ServiceAccount
    name: acme-notes
    namespace: default
---
# For taking and releasing seats. This role includes the right above, so it also works alone.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: acme-notes-claimant
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: license-operator-claimant
subjects:
  - kind: ServiceAccount
    name: acme-notes
    namespace: default
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: acme-notes
  namespace: default
  labels:
    license-operator.dev/pool: default
spec:
  replicas: 1
  selector:
    matchLabels:
      app: acme-notes
  template:
    metadata:
      labels:
        app: acme-notes
        license-operator.dev/pool: default
    spec:
      serviceAccountName: acme-notes
      containers:
        - name: web
          image: acme-notes:1
          env:
            - name: LICENSE_OPERATOR_POOL
              value: default
            - name: LICENSE_CACHE
              value: /var/cache/acme-notes/license
          ports:
            - name: http
              containerPort: 8000
          readinessProbe:
            httpGet:
              path: /healthz
              port: http
          volumeMounts:
            - name: cache
              mountPath: /var/cache/acme-notes
      volumes:
        - name: cache
          emptyDir: {}
