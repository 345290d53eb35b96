# `region-registry serve`: the pod of `sync` with a DNS port, and a volume that keeps its zone.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../sync, dns.yaml]
patches:
  - path: daemon-patch.yaml
