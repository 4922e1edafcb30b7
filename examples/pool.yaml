apiVersion: license-operator.dev/v1alpha1
kind: LicensePool
metadata:
  name: default
spec:
  product: acme
