# Generated from src/license_operator/resources by `make generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: seatpinnings.license-operator.dev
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
