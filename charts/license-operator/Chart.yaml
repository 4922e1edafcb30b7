apiVersion: v2
name: license-operator
description: Makes a signed software license govern workloads.
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.30.0-0"
