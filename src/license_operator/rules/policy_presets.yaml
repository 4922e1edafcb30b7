# Each preset is a `policy` block, written as it would be in a products file.
staged: &staged
  warning: 30d
  grace: 14d
  graceBlocksEnrollment: false
  readOnly: 14d
  freeTier: null
  overLimit: {grace: 0s, then: Keep}
  invitesHoldSeats: false
  checkIn: {every: 72h, slack: 24h, readOnly: 7d}
  development: null

lockout:
  <<: *staged
  grace: 0s
  readOnly: 7d
  overLimit: {grace: 14d, then: Suspend}
  types:
    trial: {readOnly: 0s}
    internal:
      checkIn: {every: 168h}

freemium:
  <<: *staged
  grace: 0s
  readOnly: 0s
  freeTier:
    tier: community
    limits: {seats: 3}
    features: []
  overLimit: {grace: 0s, then: Trim}
  invitesHoldSeats: true

node-cap:
  <<: *staged
  grace: 30d
  graceBlocksEnrollment: true
  readOnly: forever

hard-stop:
  <<: *staged
  grace: 0s
  readOnly: 0s
  overLimit: {grace: 0s, then: Trim}
  development: 1h
