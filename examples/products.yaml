products:
  - name: acme
    keys:
      - id: v1
        publicKey: |
          -----BEGIN PUBLIC KEY-----
          MCowBQYDK2VwAyEAw3ugBR2pkF/7cTQkbViAQBtrM9VqcGI851JkxWFhLiU=
          -----END PUBLIC KEY-----
    policy: staged
