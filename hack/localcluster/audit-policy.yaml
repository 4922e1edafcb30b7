# What the operator's pods ask of the API server, without bodies. Nothing else is recorded.
apiVersion: audit.k8s.io/v1
kind: Policy
omitStages: [RequestReceived, ResponseStarted]
rules:
  - level: Metadata
    userGroups: ["system:serviceaccounts:license-system"]
