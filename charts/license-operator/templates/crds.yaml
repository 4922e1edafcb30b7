# Generated from src/license_operator/resources by `make generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: licenses.license-operator.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: license-operator.dev
  scope: Cluster
  names:
    kind: License
    listKind: LicenseList
    plural: licenses
    singular: license
    shortNames:
    - lic
    categories:
    - licensing
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Pool
      type: string
      jsonPath: .spec.pool
    - name: State
      type: string
      jsonPath: .status.state
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - name: Expires
      type: string
      jsonPath: .status.expiresAt
    - name: Next
      type: string
      jsonPath: .status.nextTransition.state
    - name: At
      type: string
      jsonPath: .status.nextTransition.at
    - name: Id
      type: string
      jsonPath: .status.licenseId
      priority: 1
    - name: Customer
      type: string
      jsonPath: .status.customer
      priority: 1
    - name: Tier
      type: string
      jsonPath: .status.tier
      priority: 1
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        description: A signed license, offered to a pool.
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          spec:
            properties:
              pool:
                description: The LicensePool that this license is for.
                maxLength: 63
                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                type: string
                default: default
              token:
                type: string
                description: The license itself. Everyone who can read Licenses can read it.
                nullable: true
              secretRef:
                properties:
                  name:
                    description: Its name, in the operator's namespace.
                    maxLength: 253
                    minLength: 1
                    type: string
                  key:
                    description: The key in its data.
                    maxLength: 253
                    minLength: 1
                    type: string
                    default: license
                required:
                - name
                type: object
                description: The Secret that holds the license.
                nullable: true
              ownerKeyRef:
                properties:
                  name:
                    description: Its name, in the operator's namespace.
                    maxLength: 253
                    minLength: 1
                    type: string
                  key:
                    description: The key in its data.
                    maxLength: 253
                    minLength: 1
                    type: string
                    default: ownerKey
                required:
                - name
                type: object
                description: The Secret with a delegated license's owner key, to sign runtime licenses with.
                nullable: true
            type: object
            x-kubernetes-validations:
            - message: set exactly one of token and secretRef
              rule: has(self.token) != has(self.secretRef)
            description: Where the license is, and which pool it is for.
          status:
            properties:
              observedGeneration:
                description: The generation that this status describes; -1 until the operator has seen it.
                type: integer
                default: -1
              conditions:
                items:
                  properties:
                    type:
                      description: What the condition is about.
                      type: string
                    status:
                      description: Whether it holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                      type: string
                    reason:
                      description: The cause, as one word that programs can match.
                      type: string
                    message:
                      description: The cause and what to do, for people.
                      type: string
                    lastTransitionTime:
                      description: When the status last changed.
                      format: date-time
                      type: string
                    observedGeneration:
                      description: The generation that it was computed from.
                      type: integer
                  required:
                  - type
                  - status
                  - reason
                  - message
                  - lastTransitionTime
                  - observedGeneration
                  type: object
                type: array
                description: Ready, and Stalled while a person must act, with the conditions of this kind.
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
                nullable: true
              state:
                enum: &id001
                - Pending
                - Valid
                - Warning
                - Grace
                - ReadOnly
                - Expired
                - Revoked
                - Superseded
                - Invalid
                type: string
                description: The state of the token that it holds now.
                nullable: true
              licenseId:
                type: string
                description: The id that the vendor gave it.
                nullable: true
              customer:
                type: string
                description: The customer's name, or else the id.
                nullable: true
              tier:
                type: string
                description: The licensed tier.
                nullable: true
              keyId:
                type: string
                description: The product key that verified it.
                nullable: true
              notBefore:
                format: date-time
                type: string
                description: When it starts.
                nullable: true
              expiresAt:
                format: date-time
                type: string
                description: When it expires.
                nullable: true
              limits:
                additionalProperties:
                  type: integer
                type: object
                description: Signed limits. An absent one is unlimited.
                nullable: true
              features:
                items:
                  type: string
                type: array
                description: Licensed features; * is every feature.
                nullable: true
              nextTransition:
                properties:
                  state:
                    enum: *id001
                    type: string
                    description: The state that comes next.
                  at:
                    description: When it begins.
                    format: date-time
                    type: string
                required:
                - state
                - at
                type: object
                description: The next change of state.
                nullable: true
              lastGood:
                properties:
                  licenseId:
                    description: Its id.
                    type: string
                  state:
                    enum: *id001
                    type: string
                    description: Its state.
                  expiresAt:
                    description: When it expires.
                    format: date-time
                    type: string
                required:
                - licenseId
                - state
                - expiresAt
                type: object
                description: An earlier token that goes on while this one is refused or has not started.
                nullable: true
            type: object
            description: What the operator found.
            default:
              observedGeneration: -1
        required:
        - spec
        type: object
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: licensepools.license-operator.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: license-operator.dev
  scope: Cluster
  names:
    kind: LicensePool
    listKind: LicensePoolList
    plural: licensepools
    singular: licensepool
    shortNames:
    - lpool
    categories:
    - licensing
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: State
      type: string
      jsonPath: .status.state
    - name: Expires
      type: string
      jsonPath: .status.expiresAt
    - name: Usage
      type: string
      jsonPath: .status.usageSummary
    - name: Next
      type: string
      jsonPath: .status.nextTransition.state
    - name: At
      type: string
      jsonPath: .status.nextTransition.at
    - name: Product
      type: string
      jsonPath: .spec.product
      priority: 1
    - name: License
      type: string
      jsonPath: .status.license
      priority: 1
    - name: Reason
      type: string
      jsonPath: .status.reason
      priority: 1
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        description: The licenses of one product, and the workloads that draw on them.
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          spec:
            properties:
              product:
                description: The entry of the products file that its licenses are verified against.
                maxLength: 253
                minLength: 1
                type: string
                x-kubernetes-validations:
                - message: cannot be changed; create another pool
                  rule: self == oldSelf
              customerId:
                type: string
                description: The customer whose licenses it takes. By default, that of the first one.
                nullable: true
              namespaceSelector:
                properties:
                  matchLabels:
                    additionalProperties:
                      type: string
                    type: object
                    description: Labels that must all be present.
                    nullable: true
                  matchExpressions:
                    items:
                      properties:
                        key:
                          description: The label to look at.
                          type: string
                        operator:
                          description: How the label relates to the values.
                          enum: &id001
                          - In
                          - NotIn
                          - Exists
                          - DoesNotExist
                          type: string
                        values:
                          items:
                            type: string
                          type: array
                          description: For In and NotIn.
                          nullable: true
                      required: &id002
                      - key
                      - operator
                      type: object
                      x-kubernetes-validations: &id003
                      - message: In and NotIn need values, and the other operators take none
                        rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                    maxItems: 64
                    type: array
                    description: Requirements that must all hold.
                    nullable: true
                type: object
                description: The namespaces that may draw on it. Empty means all.
                default: {}
              limits:
                properties:
                  seats:
                    minimum: 0
                    type: integer
                    description: Users.
                    nullable: true
                  nodes:
                    minimum: 0
                    type: integer
                    description: Enrolled nodes.
                    nullable: true
                  services:
                    minimum: 0
                    type: integer
                    description: Deployments, StatefulSets, DaemonSets and CronJobs.
                    nullable: true
                  replicas:
                    minimum: 0
                    type: integer
                    description: Pods that are admitted and not finished.
                    nullable: true
                  tenants:
                    minimum: 0
                    type: integer
                    description: Tenants.
                    nullable: true
                  credits:
                    minimum: 0
                    type: integer
                    description: Live runtime licenses.
                    nullable: true
                type: object
                description: Limits of your own, which only lower the license's.
                default: {}
              nodes:
                properties:
                  selector:
                    properties:
                      matchLabels:
                        additionalProperties:
                          type: string
                        type: object
                        description: Labels that must all be present.
                        nullable: true
                      matchExpressions:
                        items:
                          properties:
                            key:
                              description: The label to look at.
                              type: string
                            operator:
                              description: How the label relates to the values.
                              enum: *id001
                              type: string
                            values:
                              items:
                                type: string
                              type: array
                              description: For In and NotIn.
                              nullable: true
                          required: *id002
                          type: object
                          x-kubernetes-validations: *id003
                        maxItems: 64
                        type: array
                        description: Requirements that must all hold.
                        nullable: true
                    type: object
                    description: The nodes that may enrol. Empty means all without the control-plane taint.
                    default: {}
                  admission:
                    description: Label lets a node past the limit join unenrolled. Deny refuses its registration.
                    enum:
                    - Label
                    - Deny
                    type: string
                    default: Label
                type: object
                description: How nodes enrol under a nodes limit.
                default:
                  selector: {}
                  admission: Label
              enforcement:
                properties:
                  action:
                    description: ScaleDown sets replicas to 0 and suspends Jobs and CronJobs. Hold leaves specs
                      alone and deletes the pods, whose replacements wait.
                    enum:
                    - ScaleDown
                    - Hold
                    type: string
                    default: ScaleDown
                  unlicensedDelay:
                    description: How long running pods stay with no license, feature or namespace. At most 24h.
                    maxLength: 40
                    pattern: ^(forever|([0-9]{1,9}[dhms]){1,4})$
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration of at most 24h
                      rule: 'self != ''forever'' && (self.contains(''d'') ? int(self.split(''d'')[0]) * 86400 +
                        duration(''0s'' + self.split(''d'')[1]).getSeconds() : duration(self).getSeconds()) <= 86400'
                    default: 1h
                type: object
                description: How workloads are stopped.
                default:
                  action: ScaleDown
                  unlicensedDelay: 1h
              development:
                description: With no license, run each pod for the term that the product's policy gives.
                type: boolean
                default: false
              revocationListRef:
                properties:
                  name:
                    description: Its name, in the operator's namespace.
                    maxLength: 253
                    minLength: 1
                    type: string
                  key:
                    description: The key in its data.
                    maxLength: 253
                    minLength: 1
                    type: string
                required:
                - name
                - key
                type: object
                description: A Secret with the vendor's signed revocation list.
                nullable: true
            required:
            - product
            type: object
            description: The product, and how it is enforced.
          status:
            properties:
              observedGeneration:
                description: The generation that this status describes; -1 until the operator has seen it.
                type: integer
                default: -1
              conditions:
                items:
                  properties:
                    type:
                      description: What the condition is about.
                      type: string
                    status:
                      description: Whether it holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                      type: string
                    reason:
                      description: The cause, as one word that programs can match.
                      type: string
                    message:
                      description: The cause and what to do, for people.
                      type: string
                    lastTransitionTime:
                      description: When the status last changed.
                      format: date-time
                      type: string
                    observedGeneration:
                      description: The generation that it was computed from.
                      type: integer
                  required:
                  - type
                  - status
                  - reason
                  - message
                  - lastTransitionTime
                  - observedGeneration
                  type: object
                type: array
                description: Ready, and Stalled while a person must act, with the conditions of this kind.
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
                nullable: true
              state:
                enum: &id004
                - Valid
                - Warning
                - Grace
                - ReadOnly
                - Suspended
                - Revoked
                - Unlicensed
                - FreeTier
                type: string
                description: What its licenses allow now.
                nullable: true
              reason:
                type: string
                description: Why it is in that state.
                nullable: true
              license:
                type: string
                description: The name of the License in force.
                nullable: true
              licenseId:
                type: string
                description: The id of the license in force.
                nullable: true
              installationId:
                type: string
                description: What a vendor binds a license to.
                nullable: true
              customerId:
                type: string
                description: The customer whose licenses it takes.
                nullable: true
              tier:
                type: string
                description: The tier in force.
                nullable: true
              features:
                items:
                  type: string
                type: array
                description: The features in force, add-ons included.
                nullable: true
              expiresAt:
                format: date-time
                type: string
                description: The end of unbroken coverage, renewals included.
                nullable: true
              nextTransition:
                properties:
                  state:
                    enum: *id004
                    type: string
                    description: The state that comes next.
                  at:
                    description: When it begins.
                    format: date-time
                    type: string
                required:
                - state
                - at
                type: object
                description: The next change of state.
                nullable: true
              usage:
                additionalProperties:
                  properties:
                    used:
                      description: How many count against the limit.
                      type: integer
                    limit:
                      type: integer
                      description: The limit that applies; absent when there is none.
                      nullable: true
                    waiting:
                      description: How many wait for a place.
                      type: integer
                  required:
                  - used
                  - waiting
                  type: object
                type: object
                description: Usage by limit.
                nullable: true
              usageSummary:
                type: string
                description: The usage on one line.
                nullable: true
              seatTerms:
                properties:
                  limit:
                    type: integer
                    description: The seats in force; absent when unlimited.
                    nullable: true
                  trimTo:
                    type: integer
                    description: Present when users past this many are blocked.
                    nullable: true
                  pinLimit:
                    type: integer
                    description: How many users can be pinned.
                    nullable: true
                  invitesHoldSeats:
                    description: Whether an invitation holds a seat.
                    type: boolean
                required:
                - invitesHoldSeats
                type: object
                description: How seats are given out now.
                nullable: true
              lastCheckIn:
                format: date-time
                type: string
                description: The vendor's last good reply to a check-in.
                nullable: true
              checkInDeadline:
                format: date-time
                type: string
                description: When it becomes ReadOnly with no further one.
                nullable: true
              overLimitSince:
                format: date-time
                type: string
                description: When it went over a limit of the vendor's.
                nullable: true
            type: object
            description: What the operator found.
            default:
              observedGeneration: -1
        required:
        - spec
        type: object
        x-kubernetes-validations:
        - rule: self.metadata.name.size() <= 63
          message: 'a pool''s name goes into labels: at most 63 characters'
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: seatpinnings.license-operator.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: license-operator.dev
  scope: Cluster
  names:
    kind: SeatPinning
    listKind: SeatPinningList
    plural: seatpinnings
    singular: seatpinning
    shortNames:
    - seats
    categories:
    - licensing
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Pool
      type: string
      jsonPath: .spec.pool
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - name: Limit
      type: integer
      jsonPath: .status.limit
    - name: Admitted
      type: integer
      jsonPath: .status.admitted
    - name: Blocked
      type: integer
      jsonPath: .status.blocked
    - name: Remaining
      type: integer
      jsonPath: .status.remaining
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        description: A pool's users, and those who keep a seat first.
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          spec:
            properties:
              pool:
                description: The LicensePool whose seats these are.
                maxLength: 63
                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                type: string
                default: default
              pinned:
                items:
                  type: string
                type: array
                description: Users who keep their seats first, in this order.
                nullable: true
              users:
                items:
                  properties:
                    id:
                      description: Compared without regard to case.
                      maxLength: 254
                      minLength: 1
                      type: string
                    role:
                      description: Admins come first when seats are trimmed.
                      enum:
                      - SuperAdmin
                      - Admin
                      - User
                      - Service
                      type: string
                      default: User
                    status:
                      description: Active users hold a seat.
                      enum:
                      - Active
                      - Invited
                      - Deactivated
                      type: string
                      default: Active
                    createdAt:
                      format: date-time
                      type: string
                      description: Older users come first when seats are trimmed.
                      nullable: true
                    expiresAt:
                      format: date-time
                      type: string
                      description: When an invitation lapses.
                      nullable: true
                  required:
                  - id
                  type: object
                type: array
                description: The declared users.
                nullable: true
              rosterRefs:
                items:
                  properties:
                    name:
                      description: Its name, in the operator's namespace.
                      maxLength: 253
                      minLength: 1
                      type: string
                    key:
                      description: The key in its data.
                      maxLength: 253
                      minLength: 1
                      type: string
                  required:
                  - name
                  - key
                  type: object
                type: array
                description: ConfigMaps with more users, as CSV, JSON or YAML.
                nullable: true
            type: object
            description: The users and the pins.
          status:
            properties:
              observedGeneration:
                description: The generation that this status describes; -1 until the operator has seen it.
                type: integer
                default: -1
              conditions:
                items:
                  properties:
                    type:
                      description: What the condition is about.
                      type: string
                    status:
                      description: Whether it holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                      type: string
                    reason:
                      description: The cause, as one word that programs can match.
                      type: string
                    message:
                      description: The cause and what to do, for people.
                      type: string
                    lastTransitionTime:
                      description: When the status last changed.
                      format: date-time
                      type: string
                    observedGeneration:
                      description: The generation that it was computed from.
                      type: integer
                  required:
                  - type
                  - status
                  - reason
                  - message
                  - lastTransitionTime
                  - observedGeneration
                  type: object
                type: array
                description: Ready, and Stalled while a person must act, with the conditions of this kind.
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
                nullable: true
              limit:
                type: integer
                description: The seats in force; absent when unlimited.
                nullable: true
              active:
                type: integer
                description: Active users.
                nullable: true
              invited:
                type: integer
                description: Invitations that have not lapsed.
                nullable: true
              admitted:
                type: integer
                description: Users who are let in.
                nullable: true
              blocked:
                type: integer
                description: Users who are kept out for want of a seat.
                nullable: true
              remaining:
                type: integer
                description: Free seats; absent when unlimited.
                nullable: true
              blockedSample:
                items:
                  type: string
                type: array
                description: The ids of some blocked users.
                nullable: true
            type: object
            description: What the operator found.
            default:
              observedGeneration: -1
        required:
        - spec
        type: object
