# What `licensectl issue --plan` starts from: a term, and standard claims. Every option overrides it.
trial:
  term: 14d
  claims:
    type: trial
    tier: trial
    limits: {seats: 5}
    policy: {grace: 0s}

professional:
  term: 365d
  claims:
    type: customer
    tier: professional
    limits: {seats: 50}

enterprise:
  term: 365d
  claims:
    type: customer
    tier: enterprise
    features: ["*"]

internal:
  term: 365d
  claims:
    type: internal
    tier: enterprise
    features: ["*"]
