listen: 127.0.0.1:4180
session: 8h

acceptable_registries:
  - url: dns://registry.example.com
    publickey_file: keys/registry.pub
    cache: 60

rules:
  - host: dashboard.example.com
    allow: ["staff/*"]
  - host: api.example.com
    path: /internal/
    allow: [prod/api, prod/billing, staging/api]
    audience: true
  - host: api.example.com
    path: /health
    methods: [GET, HEAD]
    public: true
