# An application behind the nginx of this folder. docs/forward-auth.md has the commands that go with it.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: guarded
  namespace: default
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: default-guarded
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: license-operator-entitlement-reader}
subjects:
  - {kind: ServiceAccount, name: guarded, namespace: default}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: guarded
  namespace: default
spec:
  selector:
    matchLabels: {app: guarded}
  template:
    metadata:
      labels: {app: guarded}
    spec:
      serviceAccountName: guarded
      containers:
        # It has to listen on 127.0.0.1:3000 only, or clients can go around nginx.
        - name: application
          image: your-application
        - name: nginx
          image: nginx:1.29
          command: [sh, /etc/guard/run.sh]
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
          # A mount with subPath would never see a renewal.
          volumeMounts:
            - {name: config, mountPath: /etc/guard}
            - {name: ca, mountPath: /etc/guard-ca}
            - {name: users, mountPath: /etc/guard-users}
            - {name: run, mountPath: /run/guard}
      volumes:
        - {name: config, configMap: {name: guard}}
        - {name: ca, configMap: {name: license-operator-ca}}
        - {name: users, secret: {secretName: guard-users}}
        - {name: run, emptyDir: {}}
