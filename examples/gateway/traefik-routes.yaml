http:
  middlewares:
    region-gateway:
      forwardAuth:
        address: http://127.0.0.1:4180/_region/traefik
        # Behind a load balancer, true would let a caller choose whose rules apply.
        trustForwardHeader: false
        # Each is replaced by the gateway's, or removed. The service keeps its own cookies.
        authResponseHeaders:
          [X-Region, X-Region-Capability, X-Region-Registry, X-Region-Assertion, Region-Authorization, Cookie]
        maxResponseBodySize: 1048576
    region-websocket:
      headers:
        customRequestHeaders: { Upgrade: websocket, X-Region-Assertion: "" }
    region-no-upgrade:
      headers:
        customRequestHeaders: { Upgrade: "", X-Region-Assertion: "" }

  routers:
    # Name every protected host here.
    region:
      rule: Host(`dashboard.example.com`) || Host(`api.example.com`)
      tls: {}
    region-session:
      parentRefs: [region]
      priority: 3
      rule: >-
        Path(`/_region/login`) || Path(`/_region/logout`) ||
        Path(`/_region/jwks.json`) || Path(`/_region/.well-known/openid-configuration`)
      service: region-gateway

    # Only WebSocket upgrades pass. An upgrade to h2c would carry requests that the gateway never sees.
    # Traefik hides Upgrade from the gateway, so an upgrade with OPTIONS could pass for a CORS preflight.
    region-websocket:
      parentRefs: [region]
      priority: 2
      rule: Method(`GET`) && HeaderRegexp(`Upgrade`, `(?i)^websocket$`)
      middlewares: [region-websocket, region-gateway]
    region-plain:
      parentRefs: [region]
      priority: 1
      rule: PathPrefix(`/`)
      middlewares: [region-no-upgrade, region-gateway]

    # A router with these two parents gets only what the gateway has allowed.
    dashboard:
      parentRefs: [region-websocket, region-plain]
      rule: Host(`dashboard.example.com`)
      service: dashboard
    api-staging:
      parentRefs: [region-websocket, region-plain]
      rule: Host(`api.example.com`) && Header(`X-Region`, `staging`)
      service: api-staging
    api:
      parentRefs: [region-websocket, region-plain]
      rule: Host(`api.example.com`)
      service: api

  services:
    region-gateway:
      loadBalancer: { servers: [{ url: "http://127.0.0.1:4180" }] }
    dashboard:
      loadBalancer: { servers: [{ url: "http://127.0.0.1:8000" }] }
    api:
      loadBalancer: { servers: [{ url: "http://127.0.0.1:8001" }] }
    api-staging:
      loadBalancer: { servers: [{ url: "http://127.0.0.1:8002" }] }

tls:
  certificates:
    - certFile: /etc/ssl/example.com.crt
      keyFile: /etc/ssl/example.com.key
