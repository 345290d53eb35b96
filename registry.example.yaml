# yaml-language-server: $schema=./registry.schema.json
registry:
  name: registry.example.com
  ttl: 60 # Resolvers may keep an answer, and so miss a revocation, for this many seconds.
  nameservers: [ns1.example.com]
  # A real registry pins its signing key here. Without one, `serve` makes a development key.
  # publickey_file: keys/registry.pub

regions:
  prod:
    alias: Production
    capabilities:
      api:
        publickey: |
          -----BEGIN PUBLIC KEY-----
          MIGbMBAGByqGSM49AgEGBSuBBAAjA4GGAAQAJnByF7z58OOZ7AhkAzKpXfWrHQFu
          QMJWxzXlf2EYHw9Kwe/T3p6cOLFsOljzmT6PPnt/12L2t3NAk7Zn5Z9TEx8AS6bC
          Evxjmp/QRw+Xl0Kzq3APxKL41b/kT2LsCv0jiaDK9HoBGzVKxBMb0cfKiuxzwUCw
          uTiZjieeXJJSDatXrSE=
          -----END PUBLIC KEY-----
      billing:
        exp: 2057-01-01 # The entry leaves DNS by itself at this time.
        publickey: |
          -----BEGIN PUBLIC KEY-----
          MIGbMBAGByqGSM49AgEGBSuBBAAjA4GGAAQA5uyDswwHeo+2qG0Kbrm7CJcpvE78
          382Hn6hZj/0yNiY4RMFKUzhDeSK0zwjhJhxqHlZ4GsuJJSzPjt4iZbjlIwYAM7kj
          yKHwB0WWc5qluYdS/0CFJZIV6R+TfhNE4LPZF42xvPD58aLziCzu1gkSdQRSwCyj
          MIRqSHK6KuBTC5oG5sk=
          -----END PUBLIC KEY-----

  staff:
    alias: Staff
    capabilities:
      # Anyone can read a registry, so people get opaque names.
      k7f3q9:
        publickey: |
          -----BEGIN PUBLIC KEY-----
          MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAElbgiU1R90AmpwtkPM6le74giZlJp
          nNjPHM6C6C6Rpc5yV6QfV6Qu7MvxsYmpK9V2P3jH6vYlyTzxwlBFQHwDOg==
          -----END PUBLIC KEY-----
      m2x8d4:
        active: false # Revoked: it is not published, and needs no key.
