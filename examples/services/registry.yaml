registry:
  name: registry.example.com
  publickey_file: keys/registry.pub
  ttl: 5

regions:
  prod:
    capabilities:
      api:
        publickey_file: keys/api.pub
      billing:
        active: true
        publickey_file: keys/billing.pub
