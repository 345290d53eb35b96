# `region-registry sync`, which keeps the registry's targets in step with it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [daemon.yaml]
