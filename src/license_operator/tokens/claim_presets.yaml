# Each preset is a `claims` mapping, written as it would be in a products file.
standard: {}

ct-ops:
  # maxUsers is the total of seats, the 3 free ones included. maxHosts limits nothing.
  limits: {seats: maxUsers}
  zeroMeans: absent
  defaults:
    limits: {seats: 3}

threatweaver:
  # deploymentId is shown, and binds the license to nothing.
  installationId: null
  attributes: {deploymentId: deploymentId}
  features: allowedModules
  limits: {seats: maxUsers, tenants: maxSchemas}
  zeroMeans: unlimited
  tenancy: {mode: tenancyMode, allowed: allowedSchemas, prefix: schemaPrefix}
  featureAliases:
    cloud: cloud_security
    identity: identity_security
    ai-security: ai_security
    ai: ai_features

telovix:
  id: license_id
  installationId: console_id
  customerId: customer_id
  supersedes: supersedes_license_id
  issuedAt: issued_at
  notBefore: valid_from
  expiresAt: valid_until
  graceUntil: grace_until
  tier: plan
  roles: allowed_roles
  limits: {nodes: max_protected_nodes}
  attributes: {workspace_id: workspace_id, support_tier: support_tier}
