apiVersion: apps/v1
kind: Deployment
metadata:
  name: region-registry
spec:
  template:
    spec:
      containers:
        - name: region-registry
          args:
            - serve
            - --listen=0.0.0.0:1053
            - --file=$(REGISTRY_FILE)
            - --key=/signing/registry.key
            - --state=/state
            - --http=0.0.0.0:8053
          ports:
            - { name: dns, containerPort: 1053, protocol: UDP }
            - { name: dns-tcp, containerPort: 1053, protocol: TCP }
      volumes:
        - name: state
          emptyDir: null
          persistentVolumeClaim: { claimName: region-registry-state }
