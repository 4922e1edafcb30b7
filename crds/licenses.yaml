# Generated from src/license_operator/resources by `make generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: licenses.license-operator.dev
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
